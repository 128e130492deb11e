// A Pi's header for a QEMU guest, behind the kernel's real gpiolib, spidev and i2c-dev.
// The chips are only as exact as a test of the system needs; bench/emulation follows their data sheets.
#include <linux/device.h>
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/seq_file.h>

#define G_MGAL 980665

static inline s64 now_ns(void) { return ktime_get_ns(); }

void ground_shake(int gal, int seconds);
void ground_turn(int axis, int sign);
int ground_mgal(int axis, s64 at_ns);

int pins_add(struct device *parent);
void pins_show(struct seq_file *file);
void pins_forget(void);
bool timer_is_closed(void);

int adxl355_add(struct device *parent);
int ads1115_add(struct device *parent);
