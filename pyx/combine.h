/* Weighted sums of rows: the inner loops of interpolation, multistep formulas and partials. */
#ifndef ORBITCORE_COMBINE_H
#define ORBITCORE_COMBINE_H

#include <stddef.h>

#include "harmonics.h"

HM_INLINE void combine_block(const double *weights, int count, const double *rows,
                             ptrdiff_t stride, const int vectors, double *out)
{
    hm_vector sum[8];
#pragma GCC unroll 8
    for (int i = 0; i < vectors; i++)
        sum[i] = weights[0] * HM_AT(rows + 4 * i);
    for (int j = 1; j < count; j++) {
        rows += stride;
#pragma GCC unroll 8
        for (int i = 0; i < vectors; i++)
            sum[i] += weights[j] * HM_AT(rows + 4 * i);
    }
#pragma GCC unroll 8
    for (int i = 0; i < vectors; i++)
        HM_AT(out + 4 * i) = sum[i];
}

/* In blocks of up to `most` vectors. The last one may overlap the one before. */
HM_INLINE void combine_blocks(const double *weights, int count, const double *rows,
                              ptrdiff_t stride, ptrdiff_t width, const int most, double *out)
{
    ptrdiff_t i = 0;
    for (; i + 4 * most <= width; i += 4 * most)
        combine_block(weights, count, rows + i, stride, most, out + i);
    for (; width >= 16 && i + 8 < width; i += 16) {
        i = i + 16 <= width ? i : width - 16;
        combine_block(weights, count, rows + i, stride, 4, out + i);
    }
    for (; width >= 4 && i < width; i += 4) {
        i = i + 4 <= width ? i : width - 4;
        combine_block(weights, count, rows + i, stride, 1, out + i);
    }
    for (; i < width; i++) {
        double sum = 0.0;
        for (int j = 0; j < count; j++)
            sum += weights[j] * rows[j * stride + i];
        out[i] = sum;
    }
}

HARMONICS_AVX2 static void combine_avx2(const double *weights, int count, const double *rows,
                                        ptrdiff_t stride, ptrdiff_t width, double *out)
{
    combine_blocks(weights, count, rows, stride, width, 8, out);
}

/* out[i] = sum over j < count of weights[j] * rows[j * stride + i], for i < width. */
static inline void combine(int avx2, const double *weights, int count, const double *rows,
                           ptrdiff_t stride, ptrdiff_t width, double *out)
{
    if (avx2)
        combine_avx2(weights, count, rows, stride, width, out);
    else
        combine_blocks(weights, count, rows, stride, width, 4, out);
}

HM_INLINE void combine_both_block(const double *weights, int count, const double *rows,
                                  ptrdiff_t stride, const int vectors, double *first,
                                  double *second)
{
    hm_vector a[6] = {{0.0}}, b[6] = {{0.0}};
    for (int j = 0; j < count; j++, rows += stride) {
#pragma GCC unroll 6
        for (int i = 0; i < vectors; i++) {
            a[i] += weights[j] * HM_AT(rows + 4 * i);
            b[i] += weights[count + j] * HM_AT(rows + 4 * i);
        }
    }
#pragma GCC unroll 6
    for (int i = 0; i < vectors; i++) {
        HM_AT(first + 4 * i) = a[i];
        HM_AT(second + 4 * i) = b[i];
    }
}

HARMONICS_AVX2 static void combine_both_avx2(const double *weights, int count, const double *rows,
                                             ptrdiff_t stride, int width, double *first,
                                             double *second)
{
    if (width == 24)
        combine_both_block(weights, count, rows, stride, 6, first, second);
    else
        for (int i = 0; i < width; i += 4)
            combine_both_block(weights, count, rows + i, stride, 1, first + i, second + i);
}

/* Two sums of the same rows, with weights (2, count). The width is a multiple of four. */
static inline void combine_both(int avx2, const double *weights, int count, const double *rows,
                                ptrdiff_t stride, int width, double *first, double *second)
{
    if (avx2) {
        combine_both_avx2(weights, count, rows, stride, width, first, second);
    } else {
        combine_blocks(weights, count, rows, stride, width, 4, first);
        combine_blocks(weights + count, count, rows, stride, width, 4, second);
    }
}

#define COMBINE_SUMS 4

HM_INLINE void combine_many_blocks(const double *weights, int count, const double *rows,
                                   ptrdiff_t stride, ptrdiff_t width, const int vectors,
                                   double *out)
{
    for (ptrdiff_t at = 0; at < width; at += 4 * vectors) {
        at = at + 4 * vectors <= width ? at : width - 4 * vectors;
        hm_vector sum[COMBINE_SUMS][3] = {{{0.0}}};
        for (int j = 0; j < count; j++)
#pragma GCC unroll 4
            for (int k = 0; k < COMBINE_SUMS; k++)
#pragma GCC unroll 3
                for (int i = 0; i < vectors; i++)
                    sum[k][i] += weights[k * count + j] * HM_AT(rows + j * stride + at + 4 * i);
#pragma GCC unroll 4
        for (int k = 0; k < COMBINE_SUMS; k++)
#pragma GCC unroll 3
            for (int i = 0; i < vectors; i++)
                HM_AT(out + k * width + at + 4 * i) = sum[k][i];
    }
}

HARMONICS_AVX2 static void combine_many_avx2(const double *weights, int count, const double *rows,
                                             ptrdiff_t stride, ptrdiff_t width, double *out)
{
    if (width >= 12)
        combine_many_blocks(weights, count, rows, stride, width, 3, out);
    else
        combine_many_blocks(weights, count, rows, stride, width, 1, out);
}

/* COMBINE_SUMS sums of the same rows, which are read only once. The width is four or more. */
static inline void combine_many(int avx2, const double *weights, int count, const double *rows,
                                ptrdiff_t stride, ptrdiff_t width, double *out)
{
    if (avx2)
        combine_many_avx2(weights, count, rows, stride, width, out);
    else
        combine_many_blocks(weights, count, rows, stride, width, 1, out);
}

HM_INLINE void add_product_rows(const double *restrict left, ptrdiff_t count,
                                const double *restrict right, double *restrict out)
{
    for (ptrdiff_t i = 0; i < count; i++, left += 3, out += 6) {
        HM_AT(out) += left[0] * HM_AT(right) + left[1] * HM_AT(right + 6)
                      + left[2] * HM_AT(right + 12);
        *(hm_pair *)(out + 4) += left[0] * *(hm_pair *)(right + 4)
                                 + left[1] * *(hm_pair *)(right + 10)
                                 + left[2] * *(hm_pair *)(right + 16);
    }
}

HARMONICS_AVX2 static void add_product_avx2(const double *left, ptrdiff_t count,
                                            const double *right, double *out)
{
    add_product_rows(left, count, right, out);
}

/* out (count x 6) += left (count x 3) times right (3 x 6). */
static inline void add_product(int avx2, const double *left, ptrdiff_t count, const double *right,
                               double *out)
{
    if (avx2)
        add_product_avx2(left, count, right, out);
    else
        add_product_rows(left, count, right, out);
}

#endif
