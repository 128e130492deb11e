// The pins, wired as in docs/install.md. As on a Pi, an output stays driven when its process has gone.
#include <linux/gpio/driver.h>
#include "header.h"

#define PINS 58
#define STOP 17
#define STOP_FEEDBACK 12
#define HEARTBEAT 25
#define TIMER_NS (NSEC_PER_SEC / 2) // the timer relay takes either edge

static bool is_output[PINS], level[PINS], pulled_up[PINS];
static s64 changed_ns[PINS];
static int stop_rises, timer_drops;

bool timer_is_closed(void)
{
	return changed_ns[HEARTBEAT] && now_ns() - changed_ns[HEARTBEAT] < TIMER_NS;
}

static bool stop_is_closed(void)
{
	return level[STOP] && timer_is_closed();
}

static void drive(unsigned int pin, bool output, bool high)
{
	is_output[pin] = output;
	if (high == level[pin])
		return;
	stop_rises += pin == STOP && high;
	timer_drops += pin == HEARTBEAT && changed_ns[pin] && !timer_is_closed();
	level[pin] = high;
	changed_ns[pin] = now_ns();
}

static int as_input(struct gpio_chip *chip, unsigned int pin)
{
	drive(pin, false, false);
	return 0;
}

static int as_output(struct gpio_chip *chip, unsigned int pin, int high)
{
	drive(pin, true, high);
	return 0;
}

static void set(struct gpio_chip *chip, unsigned int pin, int high)
{
	if (is_output[pin])
		drive(pin, true, high);
}

static int get(struct gpio_chip *chip, unsigned int pin)
{
	if (is_output[pin])
		return level[pin];
	return pulled_up[pin] && !(pin == STOP_FEEDBACK && stop_is_closed());
}

static int get_direction(struct gpio_chip *chip, unsigned int pin)
{
	return is_output[pin] ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static int set_config(struct gpio_chip *chip, unsigned int pin, unsigned long config)
{
	if (pinconf_to_config_param(config) != PIN_CONFIG_BIAS_PULL_UP)
		return -ENOTSUPP;
	pulled_up[pin] = true;
	return 0;
}

static struct gpio_chip chip = {
	.label = "pinctrl-bcm2711", .owner = THIS_MODULE, .base = -1, .ngpio = PINS,
	.direction_input = as_input, .direction_output = as_output, .get_direction = get_direction,
	.set = set, .get = get, .set_config = set_config,
};

int pins_add(struct device *parent)
{
	chip.parent = parent;
	return gpiochip_add_data(&chip, NULL);
}

// As assignments for a shell.
void pins_show(struct seq_file *file)
{
	seq_printf(file, "now_ms=%lld contact=%d timer=%d stop=%d healthy=%d heartbeat=%d ",
		   now_ns() / NSEC_PER_MSEC, stop_is_closed(), timer_is_closed(), level[STOP], level[27], level[HEARTBEAT]);
	seq_printf(file, "stop_ms=%lld beat_ms=%lld stop_rises=%d timer_drops=%d\n",
		   changed_ns[STOP] / NSEC_PER_MSEC, changed_ns[HEARTBEAT] / NSEC_PER_MSEC, stop_rises, timer_drops);
}

void pins_forget(void)
{
	stop_rises = timer_drops = 0;
}
