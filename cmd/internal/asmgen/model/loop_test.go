package main

import "testing"

func TestShortestLoop(t *testing.T) {
	code := parse(`
0000000000000100 <f>:
     100:      	fdiv	s0, s0, s1
     104:      	b	0x10c <f+0xc>
     108:      	add	x3, x3, #1
     10c:      	cbz	x3, 0x128 <f+0x28>
     110:      	adrp	x27, 0x108 <f+0x8>
     114:      	fdiv	s2, s2, s1
     118:      	b.pl	0x108 <f+0x8>
     11c:      	fabs	s2, s2
     120:      	bl	0x108 <f+0x8>
     124:      	b	0x108 <f+0x8>
     128:      	ret
`)
	for marker, want := range map[string]string{
		"fdiv": "\tfdiv s2, s2, s1\n\tb.pl next\n\tadd x3, x3, #1\n\tcbz x3, next\n\tadrp x27, next\n",
		"fabs": "", // its way back makes a call
		"ret":  "",
	} {
		if got := shortestLoop(code, marker); got != want {
			t.Errorf("around %s: got %q, want %q", marker, got, want)
		}
	}
}
