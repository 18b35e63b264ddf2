//go:build !purego

#include "textflag.h"

// Four columns of a product are summed at once: their high parts in Y0 to Y3, and their low parts in Y4 to Y7.
// Y14 is the carry into the first. R12 points at the constants.

// ADD adds Y12·y to a column. The high part takes what it can, and the rest is exact.
#define ADD(y, high, low) \
	VMOVAPD     high, Y13      \
	VFMADD231PD y, Y12, high   \
	VSUBPD      high, Y13, Y13 \
	VFMADD231PD y, Y12, Y13    \
	VADDPD      Y13, low, low

// STEP takes the next limb of x. Three of the four limbs of y that it meets are still at hand.
#define STEP(at, a, b, c, d) \
	VMOVUPD at(SI), Y12 \
	VMOVUPD -at(BX), a  \
	ADD(a, Y0, Y4)      \
	ADD(b, Y1, Y5)      \
	ADD(c, Y2, Y6)      \
	ADD(d, Y3, Y7)      \
	DECQ    CX

// FIRST puts in AX the first limb of x that bears on column R10, of R11 limbs. It points SI there, and BX at its mate in y.
#define FIRST(x, y) \
	XORQ    SI, SI        \
	LEAQ    1(R10), AX    \
	SUBQ    R11, AX       \
	CMOVQLT SI, AX        \
	MOVQ    AX, SI        \
	MOVQ    R10, BX       \
	SUBQ    AX, BX        \
	SHLQ    $5, SI        \
	SHLQ    $5, BX        \
	ADDQ    x, SI         \
	ADDQ    y, BX         \
	VMOVAPD Y15, Y0       \
	VMOVAPD Y15, Y1       \
	VMOVAPD Y15, Y2       \
	VMOVAPD Y15, Y3

// RUN takes the limbs of x from AX up to CX.
#define RUN \
	SUBQ    AX, CX      \
	JLE     done        \
	VMOVUPD 32(BX), Y9  \
	VMOVUPD 64(BX), Y10 \
	VMOVUPD 96(BX), Y11 \
run:                            \
	STEP(0, Y8, Y9, Y10, Y11)   \
	JZ      done                \
	STEP(32, Y11, Y8, Y9, Y10)  \
	JZ      done                \
	STEP(64, Y10, Y11, Y8, Y9)  \
	JZ      done                \
	STEP(96, Y9, Y10, Y11, Y8)  \
	LEAQ    128(SI), SI         \
	LEAQ    -128(BX), BX        \
	JNZ     run                 \
done:

// PUT stores a column's low part with the high part of the column before.
#define PUT(at, high, low) \
	VADDPD      Y14, low, low      \
	VMOVUPD     low, at(DI)        \
	VMOVUPD     64(R12), Y14       \
	VFMADD231PD 32(R12), high, Y14

#define NEXT PUT(0, Y0, Y4); PUT(32, Y1, Y5); PUT(64, Y2, Y6); PUT(96, Y3, Y7); ADDQ $128, DI; ADDQ $4, R10

// SPLIT rounds a column to a multiple of B.
#define SPLIT(at, rounded) VMOVUPD at(SI), Y0; VADDPD Y15, Y0, rounded; VSUBPD Y15, rounded, rounded
#define SETTLE(at, rounded, before) SPLIT(at, rounded); VSUBPD rounded, Y0, Y0; VFMADD231PD Y14, before, Y0; VMOVUPD Y0, at(DI)

// func settle(z, columns *limb, limbs int, constants *[3]limb)
TEXT ·settle(SB), NOSPLIT, $0-32
	MOVQ    z+0(FP), DI
	MOVQ    columns+8(FP), SI
	MOVQ    limbs+16(FP), CX
	MOVQ    constants+24(FP), R12
	VMOVUPD (R12), Y15
	VMOVUPD 32(R12), Y14
	SPLIT(-32, Y2)

two:
	SETTLE(0, Y1, Y2)
	SETTLE(32, Y2, Y1)
	ADDQ $64, SI
	ADDQ $64, DI
	SUBQ $2, CX
	JNZ  two
	VZEROUPPER
	RET

// func addColumns(z, addend, x, y *limb, limbs, from, to int, constants *[3]limb)
TEXT ·addColumns(SB), NOSPLIT, $0-64
	MOVQ    z+0(FP), DI
	MOVQ    addend+8(FP), DX
	MOVQ    x+16(FP), R8
	MOVQ    y+24(FP), R9
	MOVQ    limbs+32(FP), R11
	MOVQ    from+40(FP), R10
	MOVQ    constants+56(FP), R12
	VMOVUPD (R12), Y15
	VXORPD  Y14, Y14, Y14

columns:
	FIRST(R8, R9)
	VMOVUPD (DX), Y4
	VMOVUPD 32(DX), Y5
	VMOVUPD 64(DX), Y6
	VMOVUPD 96(DX), Y7
	LEAQ    4(R10), CX
	CMPQ    CX, R11
	CMOVQGT R11, CX
	RUN
	NEXT
	ADDQ    $128, DX
	CMPQ    R10, to+48(FP)
	JLT     columns
	VZEROUPPER
	RET

// func squareColumns(z, twice, x *limb, limbs int, constants *[3]limb)
TEXT ·squareColumns(SB), NOSPLIT, $0-40
	MOVQ    z+0(FP), DI
	MOVQ    twice+8(FP), R8
	MOVQ    x+16(FP), R9
	MOVQ    limbs+24(FP), R11
	MOVQ    constants+32(FP), R12
	VMOVUPD (R12), Y15
	VXORPD  Y14, Y14, Y14
	MOVQ    R11, R13
	SHLQ    $5, R13
	XORQ    DX, DX

double:
	VMOVUPD (R9)(DX*1), Y0
	VADDPD  Y0, Y0, Y0
	VMOVUPD Y0, (R8)(DX*1)
	ADDQ    $32, DX
	CMPQ    DX, R13
	JLT     double
	XORQ    DX, DX
	XORQ    R10, R10

columns:
	FIRST(R8, R9)
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7
	MOVQ   R10, CX
	SHRQ   $1, CX
	RUN

	// DX is the place of the two limbs that meet themselves in these columns.
	VMOVUPD (R9)(DX*1), Y12
	VMOVUPD 32(R9)(DX*1), Y9
	VMOVUPD 64(R9)(DX*1), Y10
	VMOVUPD 96(R9)(DX*1), Y11
	ADD(Y12, Y0, Y4)
	VMOVUPD (R8)(DX*1), Y12
	ADD(Y9, Y1, Y5)
	ADD(Y10, Y2, Y6)
	ADD(Y11, Y3, Y7)
	VMOVAPD Y9, Y12
	ADD(Y12, Y2, Y6)
	VMOVUPD 32(R8)(DX*1), Y12
	ADD(Y10, Y3, Y7)
	NEXT
	ADDQ    $64, DX
	CMPQ    DX, R13
	JLT     columns
	VZEROUPPER
	RET

#define EACH(do) do(0, Y0); do(1, Y1); do(2, Y2); do(3, Y3); do(4, Y4); do(5, Y5); do(6, Y6); do(7, Y7)
#define CLEAR(i, kept) VPXOR kept, kept, kept
#define STORE(i, kept) VMOVDQU kept, (32*i)(DI)

// CHOOSE keeps, in each lane, the entry whose number is in Y8, eight limbs at a time. What it
// reads does not depend on that.
#define CHOOSE(keep) \
	VPCMPEQQ Y10, Y10, Y10     \
	MOVQ     R8, R10           \
	SHLQ     $5, R10           \
limbs:                         \
	EACH(CLEAR)                \
	VPXOR    Y9, Y9, Y9        \
	MOVQ     SI, BX            \
	MOVQ     R9, CX            \
entry:                         \
	VPCMPEQQ Y8, Y9, Y11       \
	EACH(keep)                 \
	VPSUBQ   Y10, Y9, Y9       \
	ADDQ     R10, BX           \
	DECQ     CX                \
	JNZ      entry             \
	EACH(STORE)                \
	ADDQ     $256, DI          \
	ADDQ     $256, SI          \
	SUBQ     $8, R8            \
	JNZ      limbs             \
	VZEROUPPER

#define OWN(i, kept) VPAND (32*i)(BX), Y11, Y12; VPOR Y12, kept, kept
#define SHARED(i, kept) VPERMD (32*i)(BX), Y13, Y12; VPAND Y11, Y12, Y12; VPOR Y12, kept, kept

// func chooseOwn(z, table *limb, limbs, entries int, indexes *[4]uint)
TEXT ·chooseOwn(SB), NOSPLIT, $0-40
	MOVQ    z+0(FP), DI
	MOVQ    table+8(FP), SI
	MOVQ    limbs+16(FP), R8
	MOVQ    entries+24(FP), R9
	MOVQ    indexes+32(FP), AX
	VMOVDQU (AX), Y8
	CHOOSE(OWN)
	RET

// func chooseShared(z, table *limb, limbs, entries int, indexes *[4]uint)
TEXT ·chooseShared(SB), NOSPLIT, $0-40
	MOVQ    z+0(FP), DI
	MOVQ    table+8(FP), SI
	MOVQ    limbs+16(FP), R8
	MOVQ    entries+24(FP), R9
	MOVQ    indexes+32(FP), AX
	VMOVDQU (AX), Y8

	// Y13 numbers the two halves of the lane that each index names. VPERMD heeds three bits of each.
	VPADDQ   Y8, Y8, Y13
	VPSHUFD  $0xa0, Y13, Y13
	VPCMPEQQ Y14, Y14, Y14
	VPSLLQ   $32, Y14, Y14
	VPSUBD   Y14, Y13, Y13
	VPSRLQ   $2, Y8, Y8
	CHOOSE(SHARED)
	RET
