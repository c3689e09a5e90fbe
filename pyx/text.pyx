"""The loops over text that Python is too slow for: finding lines, and writing rows of cells."""

from cpython.conversion cimport PyOS_double_to_string
from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_Resize
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from cpython.unicode cimport PyUnicode_FindChar
from libc.math cimport fabs, floor, fma, isnan, log10, signbit
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset, strlen

import numpy as np

cdef enum:
    MOST_DIGITS = 15  # that a double always holds exactly
    LONGEST_NUMBER = 400  # letters
    HIGHEST_POWER = 120

cdef enum Kind:
    FIXED, SCIENTIFIC, GENERAL, WORDS, LETTERS

# Each power of ten, from the inverse of the highest on, as a sum of two doubles.
cdef double[2 * HIGHEST_POWER + 1] HIGH, LOW
cdef double *POWERS = &HIGH[<int>HIGHEST_POWER]
cdef char[200] PAIRS
PAIRS[:] = [ord(digit) for n in range(100) for digit in f"{n:02d}"]
for n in range(2 * HIGHEST_POWER + 1):
    above, below = [int("1" + "0" * max(sign * (n - <int>HIGHEST_POWER), 0)) for sign in (1, -1)]
    HIGH[n] = above / below
    top, bottom = float(HIGH[n]).as_integer_ratio()
    LOW[n] = (above * bottom - top * below) / (below * bottom)


def data_lines(str content not None, Py_UCS4 comment):
    cdef Py_ssize_t start = 0, end, at, number = 0, count = 0, size = len(content)
    found = np.empty((content.count("\n") + 1, 3), dtype=np.int64)
    cdef int64_t[:, ::1] out = found
    cdef Py_UCS4 letter
    while start < size:
        end = PyUnicode_FindChar(content, "\n", start, size, 1)
        end, number = size if end < 0 else end, number + 1
        for at in range(start, end):
            letter = content[at]
            if not letter.isspace():
                out[count, 0], out[count, 1], out[count, 2] = number, start, end
                count += letter != comment
                break
        start = end + 1
    return found[:count]


def are_empty(object[:] words not None):
    result = np.empty(words.shape[0], dtype=np.bool_)
    cdef unsigned char[::1] out = result.view(np.uint8)
    cdef Py_ssize_t i
    for i in range(words.shape[0]):
        word = words[i]
        out[i] = len(<str>word) == 0 if type(word) is str else word == ""
    return result


ctypedef struct Cells:
    Kind kind
    int width, decimals
    const char *values  # doubles, indices of words, or rows of `width` letters
    Py_ssize_t stride
    const char *words
    const int64_t *starts  # of each word, and the end of the last
    const char *after
    Py_ssize_t after_size, longest


cdef inline char *put(char *out, const char *text, Py_ssize_t size) noexcept:
    if size == 1:
        out[0] = text[0]
    elif size:
        memcpy(out, text, size)
    return out + size


cdef inline char *put_blanks(char *out, Py_ssize_t count) noexcept:
    if count <= 0:
        return out
    memset(out, c" ", count)
    return out + count


cdef inline uint64_t put_digits(char *end, uint64_t whole, int count) noexcept:
    """Write its last digits before `end`, and return the others."""
    while count >= 2:
        end, count = end - 2, count - 2
        memcpy(end, PAIRS + 2 * (whole % 100), 2)
        whole //= 100
    if count:
        (end - 1)[0] = c"0" + whole % 10
        whole //= 10
    return whole


cdef char *put_slowly(char *out, double value, char form, const Cells *cells) except NULL:
    cdef char *spelt = PyOS_double_to_string(value, form, cells.decimals, 0, NULL)
    cdef Py_ssize_t size = strlen(spelt)
    out = put(put_blanks(out, cells.width - size), spelt, size)
    PyMem_Free(spelt)
    return out


cdef inline char *put_decimal(
    char *out, uint64_t whole, bint negative, int decimals, int width
) noexcept:
    """A whole number below 1e16, with a point before its last digits."""
    cdef int digits = decimals + 1
    while digits <= MOST_DIGITS and <int64_t>whole >= POWERS[digits]:
        digits += 1
    cdef int size = negative + digits + (decimals > 0)
    out = put_blanks(out, width - size)
    out[0] = c"-"
    out += size
    if decimals:
        whole = put_digits(out, whole, decimals)
        out[-decimals - 1] = c"."
    put_digits(out - decimals - (decimals > 0), whole, digits - decimals)
    return out


cdef inline char *put_fixed(char *out, double value, const Cells *cells) except NULL:
    cdef double scaled = fabs(value) * POWERS[cells.decimals]
    if not scaled < POWERS[<int>MOST_DIGITS]:
        return put_slowly(out, value, c"f", cells)
    cdef int64_t whole = <int64_t>scaled
    # Rounding the product cannot carry it over a half, but it can bring it onto one.
    if scaled - whole == 0.5:
        return put_slowly(out, value, c"f", cells)
    whole += scaled - whole > 0.5
    return put_decimal(out, whole, signbit(value) != 0, cells.decimals, cells.width)


cdef char *put_general(char *out, double value, const Cells *cells) except NULL:
    """Here `decimals` counts all significant digits."""
    if value == 0.0 and not signbit(value):
        return put(out, "0", 1)
    if not 1e-4 <= fabs(value) < POWERS[cells.decimals] - 1.0:
        return put_slowly(out, value, c"g", cells)
    cdef Cells fixed = cells[0]
    fixed.decimals -= 1 + <int>floor(log10(fabs(value)))
    out = put_fixed(out, value, &fixed)
    while fixed.decimals and (out - 1)[0] == c"0":
        out, fixed.decimals = out - 1, fixed.decimals - 1
    return out - ((out - 1)[0] == c".")


cdef char *put_scientific(char *out, double value, const Cells *cells) except NULL:
    cdef double size = fabs(value)
    if not 1e-99 < size < 1e99:
        return put_slowly(out, value, c"E", cells)
    cdef int exponent = <int>floor(log10(size))
    cdef int at = HIGHEST_POWER + cells.decimals - exponent
    cdef double scaled = size * HIGH[at]
    cdef int64_t whole = <int64_t>scaled
    cdef double part = fma(size, HIGH[at], -<double>whole) + size * LOW[at]
    # Near a half, or near a power of ten, these digits cannot decide.
    if not (
        POWERS[cells.decimals] < whole < POWERS[cells.decimals + 1] - 1.0
        and fabs(part - 0.5) > 1e-6
    ):
        return put_slowly(out, value, c"E", cells)
    out = put_decimal(out, whole + (part > 0.5), value < 0.0, cells.decimals, cells.width - 4)
    out[0], out[1] = c"E", c"-" if exponent < 0 else c"+"
    put_digits(out + 4, abs(exponent), 2)
    return out + 4


cdef inline char *put_cell(char *out, const Cells *cells, Py_ssize_t row) except NULL:
    cdef const char *given = cells.values + row * cells.stride
    cdef const int64_t *word
    cdef int i = 0
    if cells.kind == WORDS:
        word = cells.starts + (<const int64_t *>given)[0]
        return put(out, cells.words + word[0], word[1] - word[0])
    if cells.kind == LETTERS:
        while i < cells.width and (<const uint32_t *>given)[i]:
            out[i] = <char>(<const uint32_t *>given)[i]
            i += 1
        return out + i
    cdef double value = (<const double *>given)[0]
    if isnan(value):
        return put_blanks(out, cells.width) if cells.kind == FIXED else out
    if cells.kind == FIXED:
        return put_fixed(out, value, cells)
    if cells.kind == GENERAL:
        return put_general(out, value, cells)
    return put_scientific(out, value, cells)


cdef class Column:
    cdef Cells cells
    cdef Py_ssize_t rows
    cdef list held  # what the cells point into


cdef Column new_column(Kind kind, values, bytes after, Py_ssize_t longest):
    cdef Column column = Column()
    cdef size_t address = values.__array_interface__["data"][0]
    column.held, column.rows = [values, after], len(values)
    column.cells.values, column.cells.stride = <const char *>address, values.strides[0]
    column.cells.kind, column.cells.after, column.cells.after_size = kind, after, len(after)
    column.cells.longest = longest + len(after)
    return column


def number_column(
    const double[:] values not None, int width, int decimals, bytes after not None,
    bint scientific=False,
):
    if not (0 <= decimals <= MOST_DIGITS - scientific and 0 <= width <= LONGEST_NUMBER):
        raise ValueError(f"{decimals} decimals in a width of {width} cannot be written")
    cdef Kind kind = SCIENTIFIC if scientific else FIXED
    cdef Column column = new_column(kind, np.asarray(values), after, LONGEST_NUMBER)
    column.cells.width, column.cells.decimals = width, decimals
    return column


def general_column(const double[:] values not None, int digits, bytes after not None):
    if not 1 <= digits <= 9:
        raise ValueError(f"{digits} significant digits cannot be written")
    cdef Column column = new_column(GENERAL, np.asarray(values), after, LONGEST_NUMBER)
    column.cells.decimals = digits
    return column


def word_column(words, choices, bytes after not None):
    spelt = [word.encode(errors="replace") for word in words]
    sizes, own = [len(each) for each in spelt], np.array(choices, dtype=np.int64)
    if own.ndim != 1 or (len(own) and not 0 <= own.min() <= own.max() < len(spelt)):
        raise ValueError("a choice is not one of the words")
    cdef Column column = new_column(WORDS, own, after, max(sizes, default=0))
    cdef const int64_t[::1] starts = np.cumsum([0, *sizes], dtype=np.int64)
    cdef bytes joined = b"".join(spelt)
    column.held += [starts, joined]
    column.cells.words, column.cells.starts = joined, &starts[0]
    return column


def plain_column(words, bytes after not None):
    if words.dtype.kind != "U" or words.ndim != 1 or not words.dtype.isnative:
        raise ValueError("a list of words is needed")
    own = np.ascontiguousarray(words)
    cdef int width = own.itemsize // 4
    cdef const uint32_t[:, ::1] letters = own.view(np.uint32).reshape(len(own), width)
    cdef Py_ssize_t row, i
    cdef uint32_t letter, odd = 0
    for row in range(letters.shape[0] if width else 0):
        letter = letters[row, 0]
        odd |= letter == c" " or letter == c"=" or letter == c"+" or letter == c"-"
        odd |= letter == c"@"
        for i in range(width):
            letter = letters[row, i]
            odd |= (letter > c"~") | (letter == c",") | (letter == c'"')
            odd |= (letter != 0) & (letter < c" ")
        for i in range(1, width):
            odd |= (letters[row, i] != 0) & (letters[row, i - 1] == 0)
    if odd:
        return None
    cdef Column column = new_column(LETTERS, own, after, width)
    column.cells.width = width
    return column


def join_rows(list columns not None, bytes head not None=b""):
    cdef Column column
    columns = columns.copy()
    counts = {(<Column?>each).rows if each is not None else -1 for each in columns}
    if len(counts) > 1 or -1 in counts:
        raise ValueError("the columns differ in length")
    cdef Py_ssize_t row, k, count = len(columns), rows = max(counts, default=0)
    cdef Py_ssize_t longest = 1, size = len(head), room = size
    cdef bytearray text = bytearray(head)
    cdef Cells *cells = <Cells *>PyMem_Calloc(count + 1, sizeof(Cells))
    cdef char *out
    try:
        if cells is NULL:
            raise MemoryError
        for k, column in enumerate(columns):
            cells[k] = column.cells
            longest += cells[k].longest
        for row in range(rows):
            if size + longest > room:
                # After the first row, for all the others if they are much like it.
                room = size + longest + (size if row > 1 else (size - len(head)) * rows * 9 // 8)
                PyByteArray_Resize(text, room)
            out = PyByteArray_AS_STRING(text) + size
            for k in range(count):
                out = put(put_cell(out, cells + k, row), cells[k].after, cells[k].after_size)
            size = out - PyByteArray_AS_STRING(text)
        PyByteArray_Resize(text, size)
        return text
    finally:
        PyMem_Free(cells)
