//go:build !purego

#include "textflag.h"

// func mulIFMA(z, x, y, t *[8]uint64, m *uint64, limbs int, inverse uint64)
//
// Each row adds x times one limb of y, and the multiple q of m that clears the lowest
// limb, which it drops. The twelve spare bits of a word hold the carries until the end.
TEXT ·mulIFMA(SB), NOSPLIT, $0-56
	MOVQ         y+16(FP), R8
	MOVQ         limbs+40(FP), R9
	VPBROADCASTQ inverse+48(FP), Z15

row:
	MOVQ         x+8(FP), SI
	MOVQ         t+24(FP), DI
	MOVQ         m+32(FP), BX
	MOVQ         limbs+40(FP), CX
	VMOVDQU64    (R8), Z0
	VMOVDQU64    (SI), Z2
	VPBROADCASTQ (BX), Z3
	VMOVDQU64    (DI), Z4
	VPMADD52LUQ  Z0, Z2, Z4
	VPXORQ       Z1, Z1, Z1
	VPMADD52LUQ  Z15, Z4, Z1
	VPMADD52LUQ  Z1, Z3, Z4
	VPSRLQ       $52, Z4, Z4
	VPADDQ       64(DI), Z4, Z4
	DECQ         CX
	JMP          limb

next:
	VMOVDQU64 64(DI), Z4

limb:
	VPMADD52HUQ  Z0, Z2, Z4
	VPMADD52HUQ  Z1, Z3, Z4
	VMOVDQU64    64(SI), Z2
	VPBROADCASTQ 8(BX), Z3
	VPMADD52LUQ  Z0, Z2, Z4
	VPMADD52LUQ  Z1, Z3, Z4
	VMOVDQU64    Z4, (DI)
	ADDQ         $64, SI
	ADDQ         $64, DI
	ADDQ         $8, BX
	DECQ         CX
	JNZ          next

	VPXORQ      Z4, Z4, Z4
	VPMADD52HUQ Z0, Z2, Z4
	VPMADD52HUQ Z1, Z3, Z4
	VMOVDQU64   Z4, (DI)
	ADDQ        $64, R8
	DECQ        R9
	JNZ         row

	MOVQ         z+0(FP), SI
	MOVQ         t+24(FP), DI
	MOVQ         limbs+40(FP), CX
	MOVQ         $0xfffffffffffff, AX
	VPBROADCASTQ AX, Z1
	VPXORQ       Z0, Z0, Z0

carry:
	VPADDQ    (DI), Z0, Z0
	VPANDQ    Z1, Z0, Z2
	VMOVDQU64 Z2, (SI)
	VPSRLQ    $52, Z0, Z0
	ADDQ      $64, SI
	ADDQ      $64, DI
	DECQ      CX
	JNZ       carry
	VZEROUPPER
	RET

// CHOOSE keeps, in each lane, the limbs of the entry whose number is in Z0. Every load is
// unmasked, so that what is read does not depend on that. A limb of the table has 2^shift bytes.
#define CHOOSE(load, shift) \
	MOVQ         $1, AX      \
	VPBROADCASTQ AX, Z5      \
	MOVQ         R8, R10     \
	SHLQ         $shift, R10 \
limb:                        \
	MOVQ         SI, BX      \
	MOVQ         R9, CX      \
	VPXORQ       Z1, Z1, Z1  \
	VPXORQ       Z2, Z2, Z2  \
entry:                       \
	VPCMPEQQ     Z0, Z1, K1  \
	load         (BX), Z3    \
	VMOVDQA64    Z3, K1, Z2  \
	VPADDQ       Z5, Z1, Z1  \
	ADDQ         R10, BX     \
	DECQ         CX          \
	JNZ          entry       \
	VMOVDQU64    Z2, (DI)    \
	ADDQ         $64, DI     \
	ADDQ         $(1<<shift), SI \
	DECQ         R8          \
	JNZ          limb        \
	VZEROUPPER

// func spreadAVX512(z *[8]uint64, table *uint64, limbs, entries int, indexes *[8]uint64)
TEXT ·spreadAVX512(SB), NOSPLIT, $0-40
	MOVQ      z+0(FP), DI
	MOVQ      table+8(FP), SI
	MOVQ      limbs+16(FP), R8
	MOVQ      entries+24(FP), R9
	MOVQ      indexes+32(FP), AX
	VMOVDQU64 (AX), Z0
	CHOOSE(VPBROADCASTQ, 3)
	RET

// func selectAVX512(z, table *[8]uint64, limbs, entries int, index uint)
TEXT ·selectAVX512(SB), NOSPLIT, $0-40
	MOVQ         z+0(FP), DI
	MOVQ         table+8(FP), SI
	MOVQ         limbs+16(FP), R8
	MOVQ         entries+24(FP), R9
	MOVQ         index+32(FP), AX
	VPBROADCASTQ AX, Z0
	CHOOSE(VMOVDQU64, 6)
	RET
