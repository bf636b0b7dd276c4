// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A virtual SoC for Linux 6.1 under QEMU. Never load it on a real machine.
 *
 * It puts two clusters, their cooling devices and energy model, a thermal zone and a power
 * sensor behind the kernel's real frameworks. A frequency is only a number: the CPUs keep their
 * speed. Power follows their real idle time, and heats one RC node. tools/vm/rivals.py has the
 * same constants.
 */
#include <linux/cpu.h>
#include <linux/cpu_cooling.h>
#include <linux/cpufreq.h>
#include <linux/delay.h>
#include <linux/energy_model.h>
#include <linux/hwmon.h>
#include <linux/module.h>
#include <linux/platform_device.h>
#include <linux/thermal.h>
#include <linux/workqueue.h>

#define CPUS 4
#define STEPS 5
#define TICK_MS 50
#define BASE_UW 300000
#define KELVIN_PER_WATT 26
#define TAU_US 8000000
#define CONTROL_TRIP 1

static int ambient_mc = 25000;
module_param(ambient_mc, int, 0644);
static int temp_mc = 40000;
module_param(temp_mc, int, 0644);
static int trip_mc = 85000;
module_param(trip_mc, int, 0444);
static int sensor_errno; /* non-zero: the zone fails with it */
module_param(sensor_errno, int, 0644);
static bool power_hangs; /* a read of the power sensor sleeps, uninterruptibly, while set */
module_param(power_hangs, bool, 0644);
static int criticals; /* a critical trip is counted, in place of a shutdown */
module_param(criticals, int, 0444);

struct cluster {
	unsigned int uw_per_mhz_v2, mhz[STEPS], mv[STEPS];
	struct cpufreq_frequency_table table[STEPS + 1];
	unsigned int step;
	struct thermal_cooling_device *cooling;
};

static struct cluster clusters[] = {
	{ 100, { 408, 600, 816, 1008, 1416 }, { 825, 825, 850, 925, 1125 } },
	{ 436, { 408, 816, 1200, 1608, 1800 }, { 825, 825, 950, 1100, 1200 } },
};

static long power_uw = BASE_UW;
static struct thermal_zone_device *zone;
static struct platform_device *board;
static struct device *meter;

static struct cluster *cluster_of(unsigned int cpu)
{
	return &clusters[cpu / 2];
}

static u64 core_uw(const struct cluster *c, unsigned int step)
{
	return (u64)c->uw_per_mhz_v2 * c->mhz[step] * c->mv[step] * c->mv[step] / 1000000;
}

/* The plant */

static void tick(struct work_struct *work);
static DECLARE_DELAYED_WORK(ticker, tick);

static void tick(struct work_struct *work)
{
	static u64 last_idle_us[CPUS], last_us;
	s64 now_us = ktime_to_us(ktime_get()), dt_us = now_us - last_us, uw = BASE_UW;
	unsigned int cpu;

	for (cpu = 0; cpu < CPUS; cpu++) {
		struct cluster *c = cluster_of(cpu);
		u64 idle_us = get_cpu_idle_time(cpu, NULL, 0);
		s64 busy_us = clamp_t(s64, dt_us - (s64)(idle_us - last_idle_us[cpu]), 0, dt_us);

		if (cpu_online(cpu))
			uw += core_uw(c, c->step) * busy_us / dt_us;
		last_idle_us[cpu] = idle_us;
	}
	if (last_us) {
		s64 steady_mc = ambient_mc + uw * KELVIN_PER_WATT / 1000;

		temp_mc += (steady_mc - temp_mc) * dt_us / (TAU_US + dt_us / 2);
		power_uw = uw;
	}
	last_us = now_us;
	queue_delayed_work(system_highpri_wq, &ticker, msecs_to_jiffies(TICK_MS));
}

/* cpufreq and the energy model */

static int policy_init(struct cpufreq_policy *policy)
{
	struct cluster *c = cluster_of(policy->cpu);
	unsigned int step;

	for (step = 0; step < STEPS; step++)
		c->table[step].frequency = c->mhz[step] * 1000;
	c->table[STEPS].frequency = CPUFREQ_TABLE_END;
	cpumask_set_cpu(policy->cpu & ~1, policy->cpus);
	cpumask_set_cpu(policy->cpu | 1, policy->cpus);
	policy->freq_table = c->table;
	policy->cpuinfo.transition_latency = 100000;
	policy->dvfs_possible_from_any_cpu = true;
	return 0;
}

static int policy_keep(struct cpufreq_policy *policy)
{
	return 0;
}

static int set_step(struct cpufreq_policy *policy, unsigned int step)
{
	cluster_of(policy->cpu)->step = step;
	return 0;
}

static unsigned int get_khz(unsigned int cpu)
{
	return cluster_of(cpu)->mhz[cluster_of(cpu)->step] * 1000;
}

static int step_power(struct device *cpu, unsigned long *uw, unsigned long *khz)
{
	struct cluster *c = cluster_of(cpu->id);
	unsigned int step = 0;

	while (step < STEPS - 1 && c->mhz[step] * 1000 < *khz)
		step++;
	*khz = c->mhz[step] * 1000;
	*uw = core_uw(c, step);
	return 0;
}

static void register_energy_model(struct cpufreq_policy *policy)
{
	struct em_data_callback callback = EM_DATA_CB(step_power);

	/* A CPU's model outlives its driver, so after a reload this finds it there already. */
	em_dev_register_perf_domain(get_cpu_device(policy->cpu), STEPS, &callback,
				    policy->related_cpus, true);
}

static struct cpufreq_driver driver = {
	.name = "vsoc",
	.flags = CPUFREQ_HAVE_GOVERNOR_PER_POLICY | CPUFREQ_NEED_INITIAL_FREQ_CHECK,
	.init = policy_init,
	.exit = policy_keep,
	.online = policy_keep,
	.offline = policy_keep,
	.verify = cpufreq_generic_frequency_table_verify,
	.target_index = set_step,
	.get = get_khz,
	.register_em = register_energy_model,
	.attr = cpufreq_generic_attr,
};

/* The thermal zone */

static struct thermal_trip trips[] = {
	{ .type = THERMAL_TRIP_PASSIVE }, /* switches power_allocator on */
	{ .type = THERMAL_TRIP_PASSIVE }, /* CONTROL_TRIP */
	{ .type = THERMAL_TRIP_CRITICAL, .temperature = 110000 },
};

static int zone_temp(struct thermal_zone_device *tz, int *mc)
{
	*mc = temp_mc;
	return -sensor_errno;
}

static int trip_type(struct thermal_zone_device *tz, int trip, enum thermal_trip_type *type)
{
	*type = trips[trip].type;
	return 0;
}

static int trip_temp(struct thermal_zone_device *tz, int trip, int *mc)
{
	*mc = trips[trip].temperature;
	return 0;
}

static bool is_ours(struct thermal_cooling_device *cooling)
{
	return cooling == clusters[0].cooling || cooling == clusters[1].cooling;
}

static int zone_bind(struct thermal_zone_device *tz, struct thermal_cooling_device *cooling)
{
	if (!is_ours(cooling))
		return 0;
	return thermal_zone_bind_cooling_device(tz, CONTROL_TRIP, cooling, THERMAL_NO_LIMIT,
						THERMAL_NO_LIMIT, THERMAL_WEIGHT_DEFAULT);
}

static int zone_unbind(struct thermal_zone_device *tz, struct thermal_cooling_device *cooling)
{
	return is_ours(cooling) ? thermal_zone_unbind_cooling_device(tz, CONTROL_TRIP, cooling) : 0;
}

static void zone_critical(struct thermal_zone_device *tz)
{
	criticals++;
}

static struct thermal_zone_device_ops zone_ops = {
	.get_temp = zone_temp,
	.get_trip_type = trip_type,
	.get_trip_temp = trip_temp,
	.bind = zone_bind,
	.unbind = zone_unbind,
	.critical = zone_critical,
};

static struct thermal_zone_params zone_params;

/* The power sensor */

static umode_t meter_mode(const void *data, enum hwmon_sensor_types type, u32 attr, int channel)
{
	return 0444;
}

static int meter_read(struct device *dev, enum hwmon_sensor_types type, u32 attr, int channel,
		      long *uw)
{
	while (READ_ONCE(power_hangs))
		msleep(100);
	*uw = power_uw;
	return 0;
}

static const struct hwmon_ops meter_ops = { .is_visible = meter_mode, .read = meter_read };
static const struct hwmon_channel_info *meter_channels[] = {
	HWMON_CHANNEL_INFO(power, HWMON_P_INPUT),
	NULL
};
static const struct hwmon_chip_info meter_chip = { .ops = &meter_ops, .info = meter_channels };

/* Loading */

static void vsoc_exit(void)
{
	unsigned int i;

	cancel_delayed_work_sync(&ticker);
	if (!IS_ERR_OR_NULL(meter))
		hwmon_device_unregister(meter);
	if (!IS_ERR_OR_NULL(board))
		platform_device_unregister(board);
	if (!IS_ERR_OR_NULL(zone))
		thermal_zone_device_unregister(zone);
	for (i = 0; i < ARRAY_SIZE(clusters); i++)
		cpufreq_cooling_unregister(clusters[i].cooling);
	cpufreq_unregister_driver(&driver);
}

static int add_devices(void)
{
	unsigned int i;

	for (i = 0; i < ARRAY_SIZE(clusters); i++) {
		struct cpufreq_policy *policy = cpufreq_cpu_get(2 * i);

		if (!policy)
			return -ENODEV;
		/* Only the device tree's variant makes a device that power_allocator accepts. */
		clusters[i].cooling = of_cpufreq_cooling_register(policy);
		cpufreq_cpu_put(policy);
		if (!clusters[i].cooling)
			return -ENODEV;
	}
	trips[0].temperature = trip_mc - 15000;
	trips[CONTROL_TRIP].temperature = trip_mc;
	zone_params.sustainable_power = (trip_mc - ambient_mc) / KELVIN_PER_WATT - BASE_UW / 1000;
	zone = thermal_zone_device_register_with_trips("soc-thermal", trips, ARRAY_SIZE(trips), 0,
						       NULL, &zone_ops, &zone_params, 100, 250);
	if (IS_ERR(zone))
		return PTR_ERR(zone);
	board = platform_device_register_simple("vsoc", PLATFORM_DEVID_NONE, NULL, 0);
	if (IS_ERR(board))
		return PTR_ERR(board);
	meter = hwmon_device_register_with_info(&board->dev, "vsoc", NULL, &meter_chip, NULL);
	return IS_ERR(meter) ? PTR_ERR(meter) : thermal_zone_device_enable(zone);
}

static int __init vsoc_init(void)
{
	int error = num_possible_cpus() == CPUS ? cpufreq_register_driver(&driver) : -ENODEV;

	if (error)
		return error;
	error = add_devices();
	if (error)
		vsoc_exit();
	else
		queue_delayed_work(system_highpri_wq, &ticker, 0);
	return error;
}

module_init(vsoc_init);
module_exit(vsoc_exit);
MODULE_DESCRIPTION("Virtual SoC for testing thermald-rl");
MODULE_LICENSE("Dual MIT/GPL");
