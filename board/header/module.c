// /proc/header. Reading it gives the pins. It takes "shake GAL SECONDS", "up AXIS SIGN", "sag" and "forget".
#include <linux/arm-smccc.h>
#include <linux/delay.h>
#include <linux/hwmon.h>
#include <linux/panic_notifier.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <uapi/linux/psci.h>
#include "header.h"

static s64 sags_until_ns;

static ssize_t in0_lcrit_alarm_show(struct device *device, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%d\n", now_ns() < sags_until_ns);
}

static DEVICE_ATTR_RO(in0_lcrit_alarm);
static struct attribute *supply_attrs[] = {&dev_attr_in0_lcrit_alarm.attr, NULL};
ATTRIBUTE_GROUPS(supply);

static int show(struct seq_file *file, void *unused)
{
	pins_show(file);
	return 0;
}

static int open(struct inode *inode, struct file *file)
{
	return single_open(file, show, NULL);
}

static ssize_t obey(struct file *file, const char __user *from, size_t length, loff_t *offset)
{
	char order[32] = {0};
	int first, second;

	if (copy_from_user(order, from, min(length, sizeof(order) - 1)))
		return -EFAULT;
	if (sscanf(order, "shake %d %d", &first, &second) == 2)
		ground_shake(first, second);
	else if (sscanf(order, "up %d %d", &first, &second) == 2)
		ground_turn(first, second);
	else if (sysfs_streq(order, "sag"))
		sags_until_ns = now_ns() + 2 * NSEC_PER_SEC;
	else if (sysfs_streq(order, "forget"))
		pins_forget();
	else
		return -EINVAL;
	return length;
}

static const struct proc_ops operations = {
	.proc_open = open, .proc_read = seq_read, .proc_write = obey, .proc_release = single_release,
};

// A panicked kernel spins, which is slow to emulate. With its processor off, only the watchdog can end it.
static int on_panic(struct notifier_block *block, unsigned long event, void *unused)
{
	bool was_closed = timer_is_closed();
	struct arm_smccc_res reply;

	mdelay(500);
	pr_emerg("header: at the panic timer=%d, and 0.5 s later timer=%d\n", was_closed, timer_is_closed());
	arm_smccc_hvc(PSCI_0_2_FN_CPU_OFF, 0, 0, 0, 0, 0, 0, 0, &reply);
	return NOTIFY_DONE;
}

static struct notifier_block panic_block = {.notifier_call = on_panic};

static int __init start(void)
{
	struct platform_device *header = platform_device_register_simple("header", -1, NULL, 0);

	if (IS_ERR(header))
		return PTR_ERR(header);
	hwmon_device_register_with_groups(&header->dev, "rpi_volt", NULL, supply_groups);
	proc_create("header", 0644, NULL, &operations);
	atomic_notifier_chain_register(&panic_notifier_list, &panic_block);
	return pins_add(&header->dev) ?: adxl355_add(&header->dev) ?: ads1115_add(&header->dev);
}

module_init(start);
MODULE_LICENSE("Dual MIT/GPL");
MODULE_DESCRIPTION("A virtual Raspberry Pi header");
