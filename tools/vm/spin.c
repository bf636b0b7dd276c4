/*
 * Load for the guest: one CPU's worth, or with -DLIGHT=1 about a sixth of that.
 *
 * The guest's clock counts instructions and QEMU runs a NOP for almost nothing, so under this
 * load the guest's time passes faster than the host's.
 */
#define NANOSLEEP 101

static void rest(void)
{
	static const long timespec[2] = { 0, 25000000 };
	register const long *x0 __asm__("x0") = timespec;
	register long x1 __asm__("x1") = 0;
	register long x8 __asm__("x8") = NANOSLEEP;

	__asm__ volatile("svc 0" : "+r"(x0) : "r"(x1), "r"(x8) : "memory");
}

void _start(void)
{
	for (;;) {
		for (int i = 0; i < (LIGHT ? 25000 : 250); i++)
			__asm__ volatile(".rept 200; nop; .endr");
		if (LIGHT)
			rest();
		else /* QEMU runs one CPU at a time. Without this hint it starves some of them. */
			__asm__ volatile("yield");
	}
}
