"""The lines of a CRD file that Python is too slow for: plain ranges and weather."""

from cpython cimport array
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport NAN, fma
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp

cdef enum:
    MOST_FIELDS = 15
    MOST_DIGITS = 18

cdef double[MOST_DIGITS + 1] POWERS
POWERS[:] = [float(10**n) for n in range(MOST_DIGITS + 1)]


cdef struct Field:
    const char *start
    Py_ssize_t size


cdef int split(const char *line, Py_ssize_t size, Field *fields) noexcept:
    """The count of fields; 0 if there are too many, or any character but printable ASCII."""
    cdef int count = 0
    cdef Py_ssize_t at = 0, start
    while at < size:
        if line[at] == c" ":
            at += 1
            continue
        start = at
        while at < size and c" " < line[at] <= c"~":
            at += 1
        if at == start or count == MOST_FIELDS:
            return 0
        fields[count] = Field(line + start, at - start)
        count += 1
    return count


cdef bint number(Field field, double *value) noexcept:
    """Read a plain decimal as `float` does, with NaN for -1 and na. False for anything else."""
    cdef bint negative = field.start[0] == c"-"
    cdef Py_ssize_t at, digits = 0, point = -1
    cdef uint64_t whole = 0
    if field.size == 2 and field.start[0] == c"n" and field.start[1] == c"a":
        value[0] = NAN
        return True
    for at in range(negative, field.size):
        if c"0" <= field.start[at] <= c"9":
            whole = 10 * whole + <uint64_t>(field.start[at] - c"0")
            digits += 1
        elif field.start[at] == c"." and point < 0:
            point = digits
        else:
            return False
    if not 0 < digits <= MOST_DIGITS:
        return False
    # A quotient of exact numbers is rounded correctly. Beyond 15 digits, add what the rest gives.
    cdef double high = <int64_t>whole, power = POWERS[0 if point < 0 else digits - point]
    cdef double quotient = high / power
    if digits > 15:
        quotient += (fma(-quotient, power, high) + (<int64_t>whole - <int64_t>high)) / power
    value[0] = -quotient if negative else quotient
    if value[0] == -1.0:
        value[0] = NAN
    return not quotient > 1e15


cdef bint second_of_day(Field field, double *value) noexcept:
    return number(field, value) and 0.0 <= value[0] < 172800.0


cdef bint weather_row(Field *fields, int count, double *row) noexcept:
    return (
        5 <= count <= 6
        and second_of_day(fields[1], row + 1)
        and number(fields[2], row + 2)
        and number(fields[3], row + 3)
        and number(fields[4], row + 4)
    )


cdef bint range_row(Field *fields, int count, double *row) noexcept:
    if fields[0].start[1] == c"0":
        if not 8 <= count <= 10:
            return False
        row[4], row[5], row[6] = 0.0, 1.0, NAN
        row[7] = fields[5].size == 1 and fields[5].start[0] == c"1"
    elif (
        12 <= count <= 14
        and number(fields[5], row + 4)
        and number(fields[6], row + 5)
        and number(fields[7], row + 6)
    ):
        row[5], row[7] = row[5] if row[5] > 0.0 else 0.0, 0.0
    else:
        return False
    row[3] = fields[4].start[0] - c"0"
    return (
        fields[4].size == 1
        and 0.0 <= row[3] <= 6.0
        and second_of_day(fields[1], row + 1)
        and number(fields[2], row + 2)
        and 0.0 < row[2] < 3.0
    )


cdef class CrdLines:
    """The stub describes it."""

    cdef readonly Py_ssize_t number
    cdef str content, configuration
    cdef const char *start
    cdef Py_ssize_t size, place
    cdef Field spelling  # of that configuration
    cdef unsigned char unused[128][128]

    def __cinit__(self, str content not None, unused):
        self.content, self.start = content, PyUnicode_AsUTF8AndSize(content, &self.size)
        cdef unsigned char first, second
        for name in unused:
            first, second = name.encode("ascii")
            self.unused[first][second] = True

    cdef str name_of(self, Field field):
        if field.size != self.spelling.size or memcmp(field.start, self.spelling.start, field.size):
            self.configuration, self.spelling = field.start[:field.size].decode("ascii"), field
        return self.configuration

    def next(self, array.array ranges, list configurations not None, array.array weather not None):
        cdef Field[MOST_FIELDS] fields
        cdef double[8] row
        cdef const char *line
        cdef const char *end
        cdef Py_ssize_t size
        cdef unsigned char first, second
        cdef int count
        if weather.ob_descr.typecode != c"d" or (
            ranges is not None and ranges.ob_descr.typecode != c"d"
        ):
            raise TypeError("the rows need arrays of doubles")
        while self.place < self.size:
            line = self.start + self.place
            end = <const char *>memchr(line, c"\n", self.size - self.place)
            size = self.size - self.place if end is NULL else end - line
            self.place += size + 1
            self.number += 1
            if size < 2:
                return line[:size].decode("utf-8")
            first, second, row[0] = line[0], line[1], self.number
            if first < 128 and second < 128 and self.unused[first][second]:
                continue
            if ranges is not None and size > 2 and line[2] == c" ":
                if first == c"1" and c"0" <= second <= c"1":
                    count = split(line, size, fields)
                    if count and range_row(fields, count, row):
                        array.extend_buffer(ranges, <char *>row, 8)
                        configurations.append(self.name_of(fields[3]))
                        continue
                elif first == c"2" and second == c"0":
                    if weather_row(fields, split(line, size, fields), row):
                        array.extend_buffer(weather, <char *>row, 5)
                        continue
            return line[:size].decode("utf-8")
        return None
