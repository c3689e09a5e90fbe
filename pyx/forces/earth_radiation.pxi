# Light and heat from the Earth. The coefficient scales both.

# Knocke, Ries and Tapley (1988): terms of degree 0, 1 (times the season's cosine) and 2.
ALBEDO = (0.34, 0.10, 0.29)
EMISSIVITY = (0.68, -0.07, -0.18)

cdef extern from *:
    """
    /* Gauss-Legendre rule on (0, 1) for the cosine of the angle at which light leaves the Earth. */
    static const double RING_COSINES[5] = {
        0.046910077030668004, 0.23076534494715845, 0.5, 0.7692346550528415, 0.953089922969332};
    static const double RING_WEIGHTS[5] = {
        0.11846344252809454, 0.23931433524968324, 0.28444444444444444, 0.23931433524968324,
        0.11846344252809454};
    HARMONICS_ALL_AVX2 static void earth_push_avx2(const void *, const void *, void *);
    """
    const double RING_COSINES[5]
    const double RING_WEIGHTS[5]

cdef enum:
    RINGS = 5
    SECTORS = 12

assert <int>RINGS * <int>SECTORS == <int>BEAM_COUNT

cdef double SECTOR_COSINES[SECTORS]
cdef double SECTOR_SINES[SECTORS]
for sector in range(<int>SECTORS):
    SECTOR_COSINES[sector] = cos(2.0 * M_PI * (sector + 0.5) / <int>SECTORS)
    SECTOR_SINES[sector] = sin(2.0 * M_PI * (sector + 0.5) / <int>SECTORS)


cdef inline bint lit_moments(double mean, double swing, double *moments) noexcept nogil:
    """Integrals of max(0, mean + swing cos a) cos^k a around a ring, for k from 0 to 3.

    False, and no moments, for a ring that is all dark.
    """
    cdef double powers[5]
    cdef double c = -1.0, s = 0.0, angle = M_PI
    cdef int k
    if mean <= -swing:
        return False
    if mean < swing:
        c = -mean / swing
        s, angle = sqrt(1.0 - c * c), acos(c)
    powers[0], powers[1], powers[2] = 2.0 * angle, 2.0 * s, c * s + angle
    powers[3] = (2.0 / 3.0) * (c * c * s + powers[1])
    powers[4] = 0.5 * c * c * c * s + 0.75 * powers[2]
    for k in range(4):
        moments[k] = mean * powers[k] + swing * powers[k + 1]
    return True


cdef inline Vec ring_flux(const double *zonal, Vec pole, const double *moments) noexcept nogil:
    """Integrals around a ring of its brightness times (cos a, sin a, 1).

    The brightness is the moments' weight times a quadratic `zonal` in the sine of the latitude,
    which is pole.z + pole.x cos a + pole.y sin a. Without moments the weight is 1.
    """
    cdef double slope = zonal[1] + 2.0 * zonal[2] * pole.z
    cdef double even0 = zonal[0] + pole.z * (zonal[1] + zonal[2] * pole.z)
    cdef double even1 = slope * pole.x
    cdef double even2 = zonal[2] * (pole.x * pole.x - pole.y * pole.y)
    cdef Vec flux
    even0 += zonal[2] * pole.y * pole.y
    if moments is NULL:
        return vec(even1 * M_PI, pole.y * (slope * M_PI), even0 * (2.0 * M_PI) + even2 * M_PI)
    flux.x = even0 * moments[1] + even1 * moments[2] + even2 * moments[3]
    flux.y = pole.y * (
        slope * (moments[0] - moments[2]) + 2.0 * zonal[2] * pole.x * (moments[1] - moments[3])
    )
    flux.z = even0 * moments[0] + even1 * moments[1] + even2 * moments[2]
    return flux


cdef inline void zonal_polynomial(
    const double *legendre, double season, double *polynomial
) noexcept nogil:
    polynomial[0] = legendre[0] - 0.5 * legendre[2]
    polynomial[1] = legendre[1] * season
    polynomial[2] = 1.5 * legendre[2]


# The circle of the Earth's surface whose light leaves it at one angle towards the satellite.
ctypedef struct Ring:
    double cos_nadir, sin_nadir  # of its radius, seen from the satellite
    double cos_centre, sin_centre  # and from the Earth's centre


cdef inline Ring ring_at(double cos_exit, double ratio) noexcept nogil:
    cdef double sin_exit = sqrt(1.0 - cos_exit * cos_exit)
    cdef Ring ring
    ring.sin_nadir = ratio * sin_exit
    ring.cos_nadir = sqrt(1.0 - ring.sin_nadir * ring.sin_nadir)
    ring.cos_centre = cos_exit * ring.cos_nadir + sin_exit * ring.sin_nadir
    ring.sin_centre = sin_exit * ring.cos_nadir - cos_exit * ring.sin_nadir
    return ring


cdef inline Vec earth_on_plates(const Force *force, const Point *at) noexcept nogil:
    """Plates feel where light comes from, so each sector of each ring is a beam of its own."""
    cdef double reflected[3]
    cdef double emitted[3]
    cdef double ratio = min(EQUATORIAL_RADIUS / at.distance, 1.0), weight, z, light
    cdef Vec to_sun = unit(at.sun), total, level
    cdef double sun_up = dot(at.radial, to_sun), pole_up = dot(at.radial, at.pole)
    cdef double levels[5][SECTORS]  # each sector's way: x, y, z, towards the Sun and the pole
    cdef beam_set beams
    cdef Ring ring
    cdef int i, k, beam
    zonal_polynomial(force.constants + 1, at.season, reflected)
    zonal_polynomial(force.constants + 4, at.season, emitted)
    for k in range(SECTORS):
        level = add_scaled(scale(SECTOR_COSINES[k], at.along), SECTOR_SINES[k], at.normal)
        levels[0][k], levels[1][k], levels[2][k] = level.x, level.y, level.z
        levels[3][k], levels[4][k] = dot(level, to_sun), dot(level, at.pole)
    for i in range(RINGS):
        ring = ring_at(RING_COSINES[i], ratio)
        weight = RING_WEIGHTS[i] * RING_COSINES[i] / ring.cos_nadir
        for k in range(SECTORS):
            beam = i * SECTORS + k
            beams.x[beam] = ring.sin_nadir * levels[0][k] - ring.cos_nadir * at.radial.x
            beams.y[beam] = ring.sin_nadir * levels[1][k] - ring.cos_nadir * at.radial.y
            beams.z[beam] = ring.sin_nadir * levels[2][k] - ring.cos_nadir * at.radial.z
            light = max(ring.cos_centre * sun_up + ring.sin_centre * levels[3][k], 0.0) * weight
            z = ring.cos_centre * pole_up + ring.sin_centre * levels[4][k]
            beams.visible[beam] = light * (reflected[0] + z * (reflected[1] + z * reflected[2]))
            beams.infrared[beam] = 0.25 * weight * (emitted[0] + z * (emitted[1] + z * emitted[2]))
    total = push_of_beams(at.plates, &beams, at.earth.field.avx2)
    weight = 2.0 * ratio * ratio / <int>SECTORS
    return scale(weight * force.constants[0] / dot(at.sun, at.sun), total)


cdef inline Vec earth_push(const Force *force, const Point *at) noexcept nogil:
    """The push of the flux from a Lambertian Earth.

    The visible cap is cut into rings about the nadir. Each is integrated in closed form up to the
    terminator, so the result has no steps, as a sum over surface elements would.
    """
    if at.plates.count:
        return earth_on_plates(force, at)
    cdef double reflected[3]
    cdef double emitted[3]
    cdef double lit[4]
    cdef double ratio = min(EQUATORIAL_RADIUS / at.distance, 1.0), weight
    cdef Vec to_sun = unit(at.sun)
    cdef double sun_up = dot(to_sun, at.radial)
    cdef Vec sunward = add_scaled(to_sun, -sun_up, at.radial)
    cdef double sun_level = norm(sunward)
    cdef Vec local_pole, ring_pole, flux, total
    cdef Ring ring
    cdef int i

    sunward = scale(1.0 / sun_level, sunward) if sun_level > 1e-9 else at.along
    cdef Vec sideways = cross(at.radial, sunward)
    local_pole.x, local_pole.y = dot(at.pole, sunward), dot(at.pole, sideways)
    local_pole.z = dot(at.pole, at.radial)
    zonal_polynomial(force.constants + 1, at.season, reflected)
    zonal_polynomial(force.constants + 4, at.season, emitted)
    total.x = total.y = total.z = 0.0
    for i in range(RINGS):
        ring = ring_at(RING_COSINES[i], ratio)
        ring_pole = scale(ring.sin_centre, local_pole)
        ring_pole.z = ring.cos_centre * local_pole.z
        flux = scale(0.25, ring_flux(emitted, ring_pole, NULL))
        if lit_moments(sun_up * ring.cos_centre, sun_level * ring.sin_centre, lit):
            flux = add_scaled(flux, 1.0, ring_flux(reflected, ring_pole, lit))
        weight = RING_WEIGHTS[i] * RING_COSINES[i]
        total.z += weight * flux.z
        weight *= ring.sin_nadir / ring.cos_nadir
        total.x -= weight * flux.x
        total.y -= weight * flux.y
    total = scale(ratio * ratio / M_PI, total)
    total = add_scaled(add_scaled(scale(total.z, at.radial), total.x, sunward), total.y, sideways)
    return scale(force.constants[0] / dot(at.sun, at.sun), total)


cdef void earth_push_avx2 "earth_push_avx2"(
    const void *force, const void *at, void *push
) noexcept nogil:
    (<Vec *>push)[0] = earth_push(<const Force *>force, <const Point *>at)


cdef Vec earth_radiation(const Force *force, const Point *at) noexcept nogil:
    cdef Vec push
    if not at.earth.field.avx2:
        return earth_push(force, at)
    earth_push_avx2(force, at, &push)
    return push


declare("earth_radiation", earth_radiation, ForceKind(
    unit="1", sigma=1.0,
    a_priori=lambda craft, forces: float(forces.earth_radiation),
    constants=lambda craft: [solar_strength(craft) * reflectivity(craft), *ALBEDO, *EMISSIVITY],
))
