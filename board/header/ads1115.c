// An ADS1115 on I2C 1, in single-shot mode at 860 a second, behind an ADXL354 (400 mV/g about 0.9 V).
#include <linux/delay.h>
#include <linux/i2c.h>
#include "header.h"

enum { ADDRESS = 0x48, CONFIG = 1, START_OR_DONE = 0x8000, BYTE_US = 22 }; // nine bits at 400 kHz

static const int full_scale_mv[] = {6144, 4096, 2048, 1024, 512, 256, 256, 256};
static u16 config = 0x0583;
static s16 result, converting;
static u8 pointer;
static s64 done_ns;

static void configure(u16 value)
{
	config = value & ~START_OR_DONE;
	if (value & START_OR_DONE) {
		s64 microvolts = 900000 + 400000LL * ground_mgal(config >> 12 & 3, now_ns()) / G_MGAL;

		converting = microvolts * 32768 / (1000 * full_scale_mv[config >> 9 & 7]);
		done_ns = now_ns() + NSEC_PER_SEC / 860;
	}
}

static void exchange(struct i2c_msg *message)
{
	bool done = now_ns() >= done_ns;

	if (done)
		result = converting;
	if (message->flags & I2C_M_RD) {
		u16 value = pointer == CONFIG ? config | (done ? START_OR_DONE : 0) : result;

		for (int at = 0; at < message->len; at++)
			message->buf[at] = at ? value : value >> 8;
	} else if (message->len) {
		pointer = message->buf[0];
		if (message->len == 3 && pointer == CONFIG)
			configure(message->buf[1] << 8 | message->buf[2]);
	}
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	int bytes = 0;

	if (messages->addr != ADDRESS)
		return -EREMOTEIO;
	for (int number = 0; number < count; number++)
		bytes += messages[number].len + 1;
	usleep_range(bytes * BYTE_US, bytes * BYTE_US + 1);
	for (int number = 0; number < count; number++)
		exchange(&messages[number]);
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static const struct i2c_algorithm algorithm = {.master_xfer = transfer, .functionality = functionality};
static struct i2c_adapter adapter = {.owner = THIS_MODULE, .algo = &algorithm, .nr = 1, .name = "header"};

int ads1115_add(struct device *parent)
{
	adapter.dev.parent = parent;
	return i2c_add_numbered_adapter(&adapter);
}
