/* Acceleration and gradient of a spherical-harmonic gravity field, in body-fixed axes and SI.
 *
 * With rho = R/r, u = z/r, zeta = rho (x + iy)/r and k = n - m, the potential is
 *
 *     V = GM/r sum_m Re[ zeta^m sum_k K_km q_km ],    q_km = rho^k C_k^(m+1/2)(u),
 *
 * where C is a Gegenbauer polynomial and K = (C_nm - i S_nm) times a constant. As in Pines (1973,
 * AIAA Journal 11, 1508) nothing is divided by the cosine of the latitude, so the poles are
 * ordinary points. Four things make it quick:
 *
 * - Four orders run side by side in one vector, all from q = 1 at k = 0.
 * - The derivative of q by u is (2m + 1) rho times the q of the next order. So derivatives need no
 *   recursion and no table of their own: they read the same coefficients, one lane further left.
 * - Radial derivatives need sums weighted by k. A running total of the plain sum gives them with
 *   additions alone, which leaves the multipliers to the rest.
 * - Laplace's equation gives the second radial derivative.
 *
 * A `harmonics` has no state outside itself. Any number of threads may evaluate one at once, but a
 * caller of harmonics_vary needs its own.
 */
#ifndef ORBITCORE_HARMONICS_H
#define ORBITCORE_HARMONICS_H

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "harmonics_sums.h"

#if defined(__x86_64__)
#include <cpuid.h>
#define HARMONICS_AVX2 __attribute__((target("avx2,fma")))

/* __builtin_cpu_supports would leave this to the compiler's library, and Zig's denies AVX2. */
static inline int hm_processor_has_avx2(void)
{
    const unsigned needed = bit_AVX | bit_FMA | bit_OSXSAVE, sse_and_avx_state = 6;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & needed) != needed)
        return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0)); /* the registers the system saves */
    if ((a & sse_and_avx_state) != sse_and_avx_state)
        return 0;
    return __get_cpuid_count(7, 0, &a, &b, &c, &d) && (b & bit_AVX2);
}
#else
#define HARMONICS_AVX2
#endif

/* For the declaration of a Cython function: compile it, and all that it calls, for AVX2. */
#define HARMONICS_ALL_AVX2 HARMONICS_AVX2 __attribute__((flatten))

/* Whether tables built from now on take the AVX2 path. ORBITCORE_SIMD=portable says no. */
static inline int harmonics_use_avx2(void)
{
#if defined(__x86_64__)
    const char *wish = getenv("ORBITCORE_SIMD");
    if (wish && strcmp(wish, "portable") == 0)
        return 0;
    static _Atomic int answer = -1; /* asking is slow in a virtual machine */
    if (answer < 0)
        answer = hm_processor_has_avx2();
    return answer;
#else
    return 0;
#endif
}

/* ---- Building the table ---- */

/* The constant between fully normalised coefficients and K, less its factor sqrt(2n + 1): for
 * n = m, and the ratio from degree n - 1 to n. */
static inline double hm_sectorial_scale(int m)
{
    double square = m ? 2.0 : 1.0;
    for (int j = 1; j <= m; j++)
        square *= (2.0 * j - 1.0) / (2.0 * j);
    return sqrt(square);
}

static inline double hm_scale_ratio(int n, int m) { return sqrt((double)(n - m) / (n + m)); }

/* How many rows the blocks of a field of this degree hold, with `spare` more in each. */
static inline size_t hm_row_count(int degree, int spare)
{
    size_t count = 0;
    for (int first = 0; first <= degree; first += HM_LANES)
        count += hm_block_length(degree, first) + spare;
    return count;
}

/* Fill the lane of order m in its block, and its copy in the margin of the next block. */
static inline void hm_fill_order(const harmonics *field, hm_row *rows, hm_base *bases, int m,
                                 const double *c, const double *s, size_t stride, int degree)
{
    const int lane = m % HM_LANES, first = m - lane;
    const int length = hm_block_length(field->degree, first);
    const int copied = lane >= HM_LANES - HM_MARGIN && length > HM_LANES;
    hm_row *next = rows + length + HM_MARGIN;
    double scale = hm_sectorial_scale(m) / HM_SEED;

    for (int k = 0, n = m; k < length; k++, n++) {
        const double factor = scale * sqrt(2.0 * n + 1.0);
        const int held = n > 0 && n <= degree;
        const double cnm = held ? factor * c[n * stride + m] : 0.0;
        const double snm = held && m > 0 ? factor * s[n * stride + m] : 0.0;
        rows[k].c[HM_MARGIN + lane] = cnm;
        rows[k].s[HM_MARGIN + lane] = snm;
        /* Past the degree of the field q is not needed, and must not overflow. */
        rows[k].growth[lane] = n < field->degree ? (2.0 * n + 1.0) / (k + 1.0) : 0.0;
        if (copied && n <= field->degree) {
            next[k].c[HM_MARGIN + lane - HM_LANES] = cnm;
            next[k].s[HM_MARGIN + lane - HM_LANES] = snm;
        }
        if (k < hm_block_length(field->varying_degree, first)) {
            bases[k].c[lane] = cnm;
            bases[k].s[lane] = snm;
            bases[k].scale[lane] = n <= field->varying_degree ? factor : 0.0;
        }
        scale *= hm_scale_ratio(n + 1, m);
    }
}

/* The table of fully normalised coefficients c[n * stride + m] and s[n * stride + m] to `degree`.
 * Those to `varying_degree` (-1 for none; it may exceed `degree`) can be changed by harmonics_vary.
 * The central term c[0] is kept apart and added last. Returns NULL if memory is short or a degree
 * is out of range. */
static inline harmonics *harmonics_new(double gm, double radius, const double *c, const double *s,
                                       size_t stride, int degree, int varying_degree)
{
    const int top = degree > varying_degree ? degree : varying_degree;
    if (degree < 0 || varying_degree < -1 || top > HARMONICS_MAX_DEGREE)
        return NULL;
    const size_t row_count = hm_row_count(top, HM_MARGIN);
    const size_t bytes = row_count * sizeof(hm_row)
                         + hm_row_count(varying_degree, 0) * sizeof(hm_base);
    harmonics *field = (harmonics *)calloc(1, sizeof(harmonics) + HM_CACHE_LINE + bytes);
    if (!field)
        return NULL;
    char *tail = (char *)(field + 1);
    field->rows = (hm_row *)(tail + (HM_CACHE_LINE - (uintptr_t)tail % HM_CACHE_LINE));
    field->bases = (hm_base *)(field->rows + row_count);
    field->gm = gm;
    field->radius = radius;
    field->central = gm * c[0];
    field->degree = top;
    field->varying_degree = varying_degree;
    field->far_rho = pow(HM_FAINT_DEGREE, 1.0 / (top + 1));
    field->avx2 = harmonics_use_avx2();

    hm_row *rows = field->rows;
    hm_base *bases = field->bases;
    for (int first = 0; first <= top; first += HM_LANES) {
        for (int m = first; m < first + HM_LANES && m <= top; m++)
            hm_fill_order(field, rows, bases, m, c, s, stride, degree);
        rows += hm_block_length(top, first) + HM_MARGIN;
        if (first <= varying_degree)
            bases += hm_block_length(varying_degree, first);
    }
    return field;
}

static inline void harmonics_free(harmonics *field) { free(field); }

/* ---- Coefficients that change with time ---- */

/* A variation holds the changes of C by k and then by m, those of S likewise, and zeros that let
 * the last vector be read whole. It is a reordering, so variations can be interpolated. */
static inline size_t hm_term_count(int degree) { return (size_t)(degree + 1) * (degree + 2) / 2; }

static inline size_t harmonics_variation_size(int varying_degree)
{
    return 2 * hm_term_count(varying_degree) + HM_LANES - 1;
}

static inline void harmonics_pack(int varying_degree, const double *dc, const double *ds,
                                  size_t stride, double *variation)
{
    const size_t count = hm_term_count(varying_degree);
    memset(variation + 2 * count, 0, (HM_LANES - 1) * sizeof(double));
    for (int k = 0; k <= varying_degree; k++)
        for (int m = 0; m + k <= varying_degree; m++, variation++) {
            variation[0] = dc[(m + k) * stride + m];
            variation[count] = m ? ds[(m + k) * stride + m] : 0.0;
        }
}

HM_INLINE void hm_vary(harmonics *field, const double *variation)
{
    const int degree = field->degree, varying_degree = field->varying_degree;
    const size_t count = hm_term_count(varying_degree);
    const hm_base *base = field->bases;
    hm_row *rows = field->rows;

    for (int first = 0; first <= varying_degree; first += HM_LANES) {
        const int length = hm_block_length(degree, first);
        const int copies = length > HM_LANES ? length - HM_LANES + HM_MARGIN : 0;
        const double *change = variation + first;
        hm_row *next = rows + length + HM_MARGIN;
        for (int k = 0; k < hm_block_length(varying_degree, first); k++, base++) {
            const hm_vector c = HM_AT(base->c) + HM_AT(base->scale) * HM_AT(change);
            const hm_vector s = HM_AT(base->s) + HM_AT(base->scale) * HM_AT(change + count);
            HM_AT(rows[k].c + HM_MARGIN) = c;
            HM_AT(rows[k].s + HM_MARGIN) = s;
            if (k < copies) {
                *(hm_pair *)next[k].c = (hm_pair){c[2], c[3]};
                *(hm_pair *)next[k].s = (hm_pair){s[2], s[3]};
            }
            change += varying_degree + 1 - k;
        }
        rows = next;
    }
}

HARMONICS_AVX2 static inline void hm_vary_avx2(harmonics *field, const double *variation)
{
    hm_vary(field, variation);
}

/* Make the coefficients those given to harmonics_new plus a packed variation. */
static inline void harmonics_vary(harmonics *field, const double *variation)
{
    if (field->avx2)
        hm_vary_avx2(field, variation);
    else
        hm_vary(field, variation);
}

/* ---- Evaluation ---- */

HARMONICS_AVX2 static inline void hm_acceleration_avx2(const harmonics *field,
                                                       const double *position, double *acceleration)
{
    hm_evaluate(field, position, 0, acceleration, NULL);
}

HARMONICS_AVX2 static inline void hm_gradient_avx2(const harmonics *field, const double *position,
                                                   double *acceleration, double *gradient)
{
    hm_evaluate(field, position, 1, acceleration, gradient);
}

static inline void harmonics_acceleration(const harmonics *field, const double position[3],
                                          double acceleration[3])
{
    if (field->avx2)
        hm_acceleration_avx2(field, position, acceleration);
    else
        hm_evaluate(field, position, 0, acceleration, NULL);
}

/* The acceleration, and its derivative by position: a symmetric 3 x 3 matrix. */
static inline void harmonics_gradient(const harmonics *field, const double position[3],
                                      double acceleration[3], double gradient[9])
{
    if (field->avx2)
        hm_gradient_avx2(field, position, acceleration, gradient);
    else
        hm_evaluate(field, position, 1, acceleration, gradient);
}

#endif
