"""What Python is too slow for in a CRD file: plain ranges and weather, and whole plain passes."""

from cpython cimport array
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport NAN, fma, isnan
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memchr, memcmp

cdef enum:
    MOST_FIELDS = 22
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
    if count and fields[0].start[1] == c"0":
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


cdef inline bint is_record(Field line, const char *name) noexcept:
    """In either case."""
    return (
        line.size >= 2 and (line.size == 2 or line.start[2] == c" ")
        and (line.start[0] == name[0] or (name[0] >= c"a" and line.start[0] == name[0] - 32))
        and line.start[1] == name[1]
    )


cdef inline str text_of(Field first, Field last):
    return first.start[:last.start + last.size - first.start].decode("utf-8")


cdef inline double clock(const Field *fields) noexcept:
    """The second of day of a plain hour, minute and second, or else NaN."""
    cdef double second = 0.0
    cdef int k, at, value
    for k in range(3):
        value = 0
        for at in range(min(fields[k].size, 2)):
            if not c"0" <= fields[k].start[at] <= c"9":
                return NAN
            value = 10 * value + fields[k].start[at] - c"0"
        if fields[k].size > 2 or value >= (60 if k else 24):
            return NAN
        second = 60.0 * second + value
    return second


cdef array.array DOUBLES = array.array("d")


cdef class CrdLines:
    """The stub describes it."""

    cdef readonly Py_ssize_t number
    cdef str content, configuration
    cdef const char *start
    cdef Py_ssize_t size, place, marked_number, marked_place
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
            self.configuration, self.spelling = text_of(field, field), field
        return self.configuration

    cdef Field line(self) noexcept:
        """The next that is of use; at the end, one of no size at NULL."""
        cdef const unsigned char *text
        cdef const char *end
        cdef Field line
        while self.place < self.size:
            line.start, text = self.start + self.place, <unsigned char *>self.start + self.place
            end = <const char *>memchr(line.start, c"\n", self.size - self.place)
            line.size = self.size - self.place if end is NULL else end - line.start
            self.place, self.number = self.place + line.size + 1, self.number + 1
            if line.size < 2 or text[0] > 127 or text[1] > 127 or not self.unused[text[0]][text[1]]:
                return line
        return Field(NULL, 0)

    cdef bint take(
        self, Field line, array.array ranges, list configurations, array.array weather
    ) except -1:
        """Append the row of a plain range or weather record."""
        cdef Field[MOST_FIELDS] fields
        cdef double[8] row
        row[0] = self.number
        if is_record(line, b"11") or is_record(line, b"10"):
            if range_row(fields, split(line.start, line.size, fields), row):
                array.extend_buffer(ranges, <char *>row, 8)
                configurations.append(self.name_of(fields[3]))
                return True
        elif is_record(line, b"20"):
            if weather_row(fields, split(line.start, line.size, fields), row):
                array.extend_buffer(weather, <char *>row, 5)
                return True
        return False

    def next(self, array.array ranges, list configurations not None, array.array weather not None):
        if weather.ob_descr.typecode != c"d" or (
            ranges is not None and ranges.ob_descr.typecode != c"d"
        ):
            raise TypeError("the rows need arrays of doubles")
        cdef Field line = self.line()
        while ranges is not None and self.take(line, ranges, configurations, weather):
            line = self.line()
        return None if line.start is NULL else text_of(line, line)

    def plain_pass(self):
        cdef Field[5] headers
        cdef Field[MOST_FIELDS] times
        cdef const char *names = b"h1h2h3h4c0"
        cdef int k
        self.marked_number, self.marked_place = self.number, self.place
        for k in range(5):
            headers[k] = self.line()
            if not is_record(headers[k], names + 2 * k):
                return self.back()
        if not 21 <= split(headers[3].start, headers[3].size, times) <= 22:
            return self.back()
        cdef double start = clock(times + 5), end = clock(times + 11)
        cdef Field flags = Field(times[14].start, 0)
        cdef Py_ssize_t configured_at = self.number
        cdef array.array ranges = array.clone(DOUBLES, 0, False)
        cdef array.array weather = array.clone(DOUBLES, 0, False)
        cdef list configurations = [], calibrations = []
        cdef Field line = self.line()
        while not is_record(line, b"h8"):
            if is_record(line, b"40"):
                calibrations.append(text_of(line, line))
            elif not self.take(line, ranges, configurations, weather):
                return self.back()
            line = self.line()
        if isnan(start + end):
            return self.back()
        return (
            [text_of(headers[k], headers[k]) for k in (0, 1, 2, 4)],
            (text_of(times[2], times[4]), start, text_of(times[8], times[10]), end),
            (text_of(times[1], times[1]), text_of(flags, headers[3])),
            configured_at, calibrations, configurations, ranges, weather,
        )

    cpdef back(self):
        self.number, self.place = self.marked_number, self.marked_place
