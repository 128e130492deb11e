// An ADXL355 on SPI 0, whose clock runs 0.3 % fast.
#include <linux/spi/spi.h>
#include "header.h"

enum { STATUS = 0x04, FIFO_ENTRIES, FIFO_DATA = 0x11, FILTER = 0x28, RANGE = 0x2c, POWER_CTL, SELF_TEST };
enum { SHADOW = 0x50, REGISTERS = 0x55 };
enum { FIFO_WORDS = 96, IS_X = 1, IS_EMPTY = 2, OVERRUN = 4, STANDBY = 1 };

static u8 registers[REGISTERS] = {
	0xad, 0x1d, 0xed, 0x01, [RANGE] = 0x81, [POWER_CTL] = STANDBY, [SHADOW] = 0x31, 0x41, 0x59, 0x26, 0x53,
};
static u32 fifo[FIFO_WORDS];
static int oldest, words;
static s64 next_sample_ns;

static u32 pop(void)
{
	u32 word = fifo[oldest];

	if (!words)
		return IS_EMPTY;
	oldest = (oldest + 1) % FIFO_WORDS;
	words--;
	return word;
}

static void push(int axis, s64 at_ns)
{
	s64 mgal = ground_mgal(axis, at_ns);
	int counts;

	if ((registers[SELF_TEST] & 3) == 3)
		mgal += G_MGAL * (axis == 2 ? 15 : 3) / 10;
	counts = clamp_t(s64, mgal * (512000 >> (registers[RANGE] & 3)) / G_MGAL, -524288, 524287);
	if (words == FIFO_WORDS) {
		pop();
		registers[STATUS] |= OVERRUN;
	}
	fifo[(oldest + words++) % FIFO_WORDS] = (counts & 0xfffff) << 4 | (axis ? 0 : IS_X);
}

static void catch_up(void)
{
	s64 period_ns = (250000LL << (registers[FILTER] & 15)) * 997 / 1000, now = now_ns();

	if (registers[POWER_CTL] & STANDBY) {
		words = 0;
		next_sample_ns = now + period_ns;
	}
	// Samples that the FIFO would lose anyway are not made.
	next_sample_ns += max(0LL, (now - next_sample_ns) / period_ns - FIFO_WORDS) * period_ns;
	for (; next_sample_ns <= now; next_sample_ns += period_ns)
		for (int axis = 0; axis < 3; axis++)
			push(axis, next_sample_ns);
	registers[FIFO_ENTRIES] = words;
}

static int transfer(struct spi_controller *controller, struct spi_device *device, struct spi_transfer *each)
{
	const u8 *sent = each->tx_buf;
	u8 *reply = each->rx_buf;
	int address = sent[0] >> 1;
	u32 word = 0;

	catch_up();
	memset(reply, 0, each->len);
	for (int at = 1; at < each->len && address < REGISTERS; at++) {
		if (!(sent[0] & 1)) {
			registers[address++] = sent[at];
		} else if (address == FIFO_DATA) {
			word = at % 3 == 1 ? pop() : word << 8;
			reply[at] = word >> 16;
		} else {
			reply[at] = registers[address];
			if (address++ == STATUS)
				registers[STATUS] = 0;
		}
	}
	return 0;
}

int adxl355_add(struct device *parent)
{
	struct spi_controller *controller = spi_alloc_host(parent, 0);
	struct spi_board_info chip = {.modalias = "dh2228fv", .max_speed_hz = 10000000}; // a name that spidev takes

	if (!controller)
		return -ENOMEM;
	controller->bus_num = 0;
	controller->num_chipselect = 1;
	controller->mode_bits = SPI_CPOL | SPI_CPHA;
	controller->flags = SPI_CONTROLLER_MUST_RX | SPI_CONTROLLER_MUST_TX;
	controller->transfer_one = transfer;
	return spi_register_controller(controller) ?: spi_new_device(controller, &chip) ? 0 : -ENODEV;
}
