//go:build !purego

#include "textflag.h"

// A vector has one limb of four numbers. Five limbs of one factor are held while those of the other
// pass by. DI points at a column of the product, and Y5 to Y8 have what is due to it and the next three.
#define NEXT(x, b, c, d, e) \
	VPMULUDQ b, x, Y5   \
	VPADDQ   Y6, Y5, Y5 \
	VPMULUDQ c, x, Y6   \
	VPADDQ   Y7, Y6, Y6 \
	VPMULUDQ d, x, Y7   \
	VPADDQ   Y8, Y7, Y7 \
	VPMULUDQ e, x, Y8

#define STEP(at, a, b, c, d, e) \
	VMOVDQU  at(SI), Y14    \
	VPMULUDQ a, Y14, Y15    \
	VPADDQ   at(DI), Y5, Y5 \
	VPADDQ   Y15, Y5, Y15   \
	VMOVDQU  Y15, at(DI)    \
	NEXT(Y14, b, c, d, e)

#define BY_HELD(at) STEP(at, Y0, Y1, Y2, Y3, Y4)
#define BY_Q(at) STEP(at, Y9, Y10, Y11, Y12, Y13)
#define FIVE(do) do(0); do(32); do(64); do(96); do(128); ADDQ $160, DI; ADDQ $160, SI
#define HOLD VMOVDQU (R8), Y0; VMOVDQU 32(R8), Y1; VMOVDQU 64(R8), Y2; VMOVDQU 96(R8), Y3; VMOVDQU 128(R8), Y4
#define DOUBLE VPADDQ Y0, Y0, Y0; VPADDQ Y1, Y1, Y1; VPADDQ Y2, Y2, Y2; VPADDQ Y3, Y3, Y3; VPADDQ Y4, Y4, Y4
#define BEGIN MOVQ R9, DI; VPXOR Y5, Y5, Y5; VPXOR Y6, Y6, Y6; VPXOR Y7, Y7, Y7; VPXOR Y8, Y8, Y8
#define FLUSH(at, sum) VPADDQ at(DI), sum, sum; VMOVDQU sum, at(DI)
#define END FLUSH(0, Y5); FLUSH(32, Y6); FLUSH(64, Y7); FLUSH(96, Y8)

// LENGTH puts the number of limbs in R10, and the end of a number in R11.
#define LENGTH(limbs, number) MOVQ limbs, R10; MOVQ R10, R11; SHLQ $5, R11; ADDQ number, R11

// func addQuadProduct(t, x, y *uint, limbs int, twice bool)
TEXT ·addQuadProduct(SB), NOSPLIT, $0-33
	MOVQ t+0(FP), R9
	MOVQ y+16(FP), R8
	LENGTH(limbs+24(FP), x+8(FP))

rows:
	HOLD
	BEGIN
	MOVQ x+8(FP), SI
	CMPB twice+32(FP), $0
	JEQ  run
	DOUBLE

run:
	FIVE(BY_HELD)
	CMPQ SI, R11
	JNE  run
	END
	ADDQ $160, R8
	ADDQ $160, R9
	SUBQ $5, R10
	JNZ  rows
	VZEROUPPER
	RET

// The held limbs meet themselves once, and each later limb twice.
// func addQuadSquare(t, x *uint, limbs int)
TEXT ·addQuadSquare(SB), NOSPLIT, $0-24
	MOVQ t+0(FP), R9
	MOVQ x+8(FP), R8
	LENGTH(limbs+16(FP), R8)

rows:
	HOLD
	BEGIN
	MOVQ R8, SI
	FIVE(BY_HELD)
	DOUBLE
	JMP  next

run:
	FIVE(BY_HELD)

next:
	CMPQ SI, R11
	JNE  run
	END
	ADDQ $160, R8
	ADDQ $320, R9
	SUBQ $5, R10
	JNZ  rows
	VZEROUPPER
	RET

// CLEAR finds the q whose multiple of p clears a column, passes the column's carry on, and leaves ^q in its place.
#define CLEAR(at, q) \
	VPADDQ   at(DI), Y5, Y14   \
	VPMULUDQ (R12), Y14, q     \
	VPAND    32(R12), q, q     \
	VPMULUDQ Y0, q, Y15        \
	VPADDQ   Y14, Y15, Y15     \
	VPSRLVQ  64(R12), Y15, Y15 \
	NEXT(q, Y1, Y2, Y3, Y4)    \
	VPADDQ   Y15, Y5, Y5       \
	VPXOR    32(R12), q, Y14   \
	VMOVDQU  Y14, at(DI)

// func reduceQuad(z, t, p, excess *uint, limbs int, constants *[3][4]uint)
TEXT ·reduceQuad(SB), NOSPLIT, $0-48
	MOVQ t+8(FP), R9
	MOVQ p+16(FP), R8
	MOVQ constants+40(FP), R12
	LENGTH(limbs+32(FP), R8)
	HOLD

rows:
	BEGIN
	CLEAR(0, Y9)
	CLEAR(32, Y10)
	CLEAR(64, Y11)
	CLEAR(96, Y12)
	CLEAR(128, Y13)
	ADDQ $160, DI
	LEAQ 160(R8), SI

run:
	FIVE(BY_Q)
	CMPQ SI, R11
	JNE  run
	END
	ADDQ $160, R9
	SUBQ $5, R10
	JNZ  rows

	MOVQ    z+0(FP), DI
	MOVQ    t+8(FP), BX
	MOVQ    excess+24(FP), SI
	SUBQ    R8, R11
	VMOVDQU 32(R12), Y3
	VMOVDQU 64(R12), Y4
	VPXOR   Y0, Y0, Y0
	VPXOR   Y2, Y2, Y2

carry:
	VPADDQ  (R9)(R10*1), Y0, Y0
	VMOVDQU Y2, (R9)(R10*1)
	VPAND   Y3, Y0, Y1
	VMOVDQU Y1, (DI)(R10*1)
	VPSRLVQ Y4, Y0, Y0
	VMOVDQU (SI)(R10*1), Y1
	VPADDQ  (BX)(R10*1), Y1, Y1
	VMOVDQU Y1, (BX)(R10*1)
	ADDQ    $32, R10
	CMPQ    R10, R11
	JNE     carry
	VZEROUPPER
	RET
