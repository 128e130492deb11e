// What both sensors feel: gravity, noise, and on request a 2 Hz earthquake that takes a second to grow.
#include <linux/fixp-arith.h>
#include <linux/random.h>
#include "header.h"

#define NOISE_MGAL 200
#define STEPS_A_CYCLE 5000 // of 0.1 ms

static s64 start_ns, length_ns;
static int peak_gal, up_axis = 2, up_sign = 1;

void ground_shake(int gal, int seconds)
{
	peak_gal = gal;
	length_ns = seconds * NSEC_PER_SEC;
	start_ns = now_ns();
}

void ground_turn(int axis, int sign)
{
	up_axis = axis;
	up_sign = sign;
}

int ground_mgal(int axis, s64 at_ns)
{
	s64 mgal = (axis == up_axis) * up_sign * G_MGAL + (int)get_random_u32_below(2 * NOISE_MGAL) - NOISE_MGAL;
	s64 since_ns = at_ns - start_ns;

	if (since_ns > 0 && since_ns < length_ns) {
		s64 envelope_ms = min3(since_ns, length_ns - since_ns, (s64)NSEC_PER_SEC) / NSEC_PER_MSEC;
		u32 phase = (since_ns / 100000 + axis * STEPS_A_CYCLE / 4) % STEPS_A_CYCLE;

		mgal += fixp_sin32_rad(phase, STEPS_A_CYCLE) * envelope_ms * peak_gal / S32_MAX / (axis == 2 ? 3 : 1);
	}
	return mgal;
}
