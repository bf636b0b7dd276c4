// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * A virtual SoC for Linux 6.1 and 6.12 under QEMU. Never load it on a real machine.
 *
 * It puts two clusters, a GPU, a PWM output, two temperature sensors and a power sensor behind
 * the kernel's real frameworks; vsoc.dts joins them to zones and to the real pwm-fan driver.
 * A frequency is only a number: the CPUs keep their speed. Their power follows their real idle
 * time, and heats one RC node, which the fan cools. The GPU heats another. tools/vm/rivals.py has
 * the same constants.
 */
#include <linux/cpu.h>
#include <linux/cpufreq.h>
#include <linux/delay.h>
#include <linux/devfreq.h>
#include <linux/devfreq_cooling.h>
#include <linux/energy_model.h>
#include <linux/hwmon.h>
#include <linux/module.h>
#include <linux/of.h>
#include <linux/platform_device.h>
#include <linux/pm_opp.h>
#include <linux/pwm.h>
#include <linux/slab.h>
#include <linux/thermal.h>
#include <linux/version.h>
#include <linux/workqueue.h>

#define CPUS 4
#define STEPS 5
#define TICK_MS 50
#define BASE_UW 300000
#define KELVIN_PER_WATT 26
#define TAU_US 8000000
#define FULL_AIR_PERCENT 150 /* what the fan adds to the CPUs' conductance */
#define SOC_ZONE "/thermal-zones/soc-thermal"
#define GPU_ZONE "/thermal-zones/gpu-thermal"

/* Chosen at loading */
static bool fan;
module_param(fan, bool, 0444);
static bool gpu;
module_param(gpu, bool, 0444);
static int trip_mc = 85000;
module_param(trip_mc, int, 0444);
static int span_mc = 15000; /* power_allocator switches on this far under the trip */
module_param(span_mc, int, 0444);
static int little_states = STEPS - 1; /* how many steps the kernel may take from that cluster */
module_param(little_states, int, 0444);

/* The world, which a check may change */
static int ambient_mc = 25000;
module_param(ambient_mc, int, 0644);
static int temp_mc = 40000;
module_param(temp_mc, int, 0644);
static int gpu_temp_mc = 40000;
module_param(gpu_temp_mc, int, 0644);
static bool paused; /* the temperatures stay as they are */
module_param(paused, bool, 0644);
static int gpu_percent; /* how busy it is, at any frequency */
module_param(gpu_percent, int, 0644);
static int sensor_errno; /* non-zero: the CPUs' zone fails with it */
module_param(sensor_errno, int, 0644);
static bool power_hangs; /* a read of the power sensor sleeps, uninterruptibly, while set */
module_param(power_hangs, bool, 0644);

/* What happened */
static int duty; /* at the fan's pin, of 255 */
module_param(duty, int, 0444);
static int criticals; /* a critical trip is counted, in place of a shutdown */
module_param(criticals, int, 0444);

struct domain {
	unsigned int uw_per_mhz_v2, mhz[STEPS], mv[STEPS];
	struct cpufreq_frequency_table table[STEPS + 1];
	unsigned int step;
};

static struct domain clusters[] = {
	{ 100, { 408, 600, 816, 1008, 1416 }, { 825, 825, 850, 925, 1125 } },
	{ 436, { 408, 816, 1200, 1608, 1800 }, { 825, 825, 950, 1100, 1200 } },
};
static struct domain shaders = { 3100, { 200, 400, 500, 600, 800 }, { 825, 825, 875, 925, 1100 } };

static long power_uw = BASE_UW;

static struct domain *cluster_of(unsigned int cpu)
{
	return &clusters[cpu / 2];
}

static u64 core_uw(const struct domain *d, unsigned int step)
{
	return (u64)d->uw_per_mhz_v2 * d->mhz[step] * d->mv[step] * d->mv[step] / 1000000;
}

/* The plant */

static void warm(int *node_mc, s64 uw, int air_percent, s64 dt_us)
{
	s64 loss_mc = (s64)(*node_mc - ambient_mc) * (100 + air_percent) / 100;

	*node_mc += (uw * KELVIN_PER_WATT / 1000 - loss_mc) * dt_us / (TAU_US + dt_us / 2);
}

static void tick(struct work_struct *work);
static DECLARE_DELAYED_WORK(ticker, tick);

static void tick(struct work_struct *work)
{
	static u64 last_idle_us[CPUS], last_us;
	s64 now_us = ktime_to_us(ktime_get()), dt_us = now_us - last_us, uw = BASE_UW;
	s64 gpu_uw = core_uw(&shaders, shaders.step) * gpu_percent / 100;
	unsigned int cpu;

	for (cpu = 0; cpu < CPUS; cpu++) {
		struct domain *c = cluster_of(cpu);
		u64 idle_us = get_cpu_idle_time(cpu, NULL, 0);
		s64 busy_us = clamp_t(s64, dt_us - (s64)(idle_us - last_idle_us[cpu]), 0, dt_us);

		if (cpu_online(cpu))
			uw += core_uw(c, c->step) * busy_us / dt_us;
		last_idle_us[cpu] = idle_us;
	}
	if (last_us && !paused) {
		warm(&temp_mc, uw, FULL_AIR_PERCENT * duty / 255, dt_us);
		warm(&gpu_temp_mc, gpu_uw, 0, dt_us);
		power_uw = uw + gpu_uw;
	}
	last_us = now_us;
	queue_delayed_work(system_highpri_wq, &ticker, msecs_to_jiffies(TICK_MS));
}

/* cpufreq and the energy model */

static int policy_init(struct cpufreq_policy *policy)
{
	struct domain *c = cluster_of(policy->cpu);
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
	struct domain *c = cluster_of(cpu->id);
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

static struct cpufreq_driver cpu_driver = {
	.name = "vsoc",
	.flags = CPUFREQ_HAVE_GOVERNOR_PER_POLICY | CPUFREQ_NEED_INITIAL_FREQ_CHECK |
		 CPUFREQ_IS_COOLING_DEV,
	.init = policy_init,
	.online = policy_keep,
	.offline = policy_keep,
	.verify = cpufreq_generic_frequency_table_verify,
	.target_index = set_step,
	.get = get_khz,
	.register_em = register_energy_model,
	.attr = cpufreq_generic_attr,
};

/* The GPU. Like a Jetson's, it stands directly under /sys/devices and has a `load` file. */

static struct thermal_cooling_device *gpu_cooling;
static struct devfreq *gpu_devfreq;

static int gpu_target(struct device *dev, unsigned long *hz, u32 flags)
{
	struct dev_pm_opp *opp = devfreq_recommended_opp(dev, hz, flags);
	unsigned int step;

	if (IS_ERR(opp))
		return PTR_ERR(opp);
	dev_pm_opp_put(opp);
	for (step = 0; step < STEPS; step++)
		if (shaders.mhz[step] * 1000000UL == *hz)
			shaders.step = step;
	return 0;
}

static int gpu_hz(struct device *dev, unsigned long *hz)
{
	*hz = shaders.mhz[shaders.step] * 1000000UL;
	return 0;
}

static int gpu_status(struct device *dev, struct devfreq_dev_status *status)
{
	status->busy_time = gpu_percent;
	status->total_time = 100;
	return gpu_hz(dev, &status->current_frequency);
}

static struct devfreq_dev_profile gpu_profile = {
	.initial_freq = 200000000,
	.polling_ms = 50,
	.timer = DEVFREQ_TIMER_DELAYED,
	.target = gpu_target,
	.get_cur_freq = gpu_hz,
	.get_dev_status = gpu_status,
};

static ssize_t load_show(struct device *dev, struct device_attribute *attribute, char *text)
{
	return sysfs_emit(text, "%d\n", 10 * gpu_percent);
}

static DEVICE_ATTR_RO(load);
static struct attribute *gpu_attrs[] = { &dev_attr_load.attr, NULL };
ATTRIBUTE_GROUPS(gpu);

static void free_gpu(struct device *dev)
{
	kfree(dev);
}

static void remove_gpu(void *dev)
{
	devfreq_cooling_unregister(gpu_cooling);
	if (!IS_ERR_OR_NULL(gpu_devfreq))
		devfreq_remove_device(gpu_devfreq);
	dev_pm_opp_remove_all_dynamic(dev);
	device_unregister(dev);
}

static int add_gpu(struct device *soc)
{
	struct device *dev = kzalloc(sizeof(*dev), GFP_KERNEL);
	int step, error;

	if (!dev)
		return -ENOMEM;
	dev->init_name = "57000000.gpu";
	dev->of_node = of_find_node_by_path("/gpu");
	dev->groups = gpu_groups;
	dev->release = free_gpu;
	error = device_register(dev) ?: devm_add_action_or_reset(soc, remove_gpu, dev);
	for (step = 0; step < STEPS && !error; step++)
		error = dev_pm_opp_add(dev, shaders.mhz[step] * 1000000UL, shaders.mv[step] * 1000);
	if (error)
		return error;
	gpu_devfreq = devfreq_add_device(dev, &gpu_profile, DEVFREQ_GOV_SIMPLE_ONDEMAND, NULL);
	if (IS_ERR(gpu_devfreq))
		return PTR_ERR(gpu_devfreq);
	gpu_cooling = of_devfreq_cooling_register(dev->of_node, gpu_devfreq);
	return PTR_ERR_OR_ZERO(gpu_cooling);
}

/* The fan's PWM output */

static int apply_pwm(struct pwm_chip *chip, struct pwm_device *pwm, const struct pwm_state *state)
{
	duty = state->enabled ? pwm_get_relative_duty_cycle(state, 255) : 0;
	return 0;
}

static const struct pwm_ops pwm_ops = {
	.apply = apply_pwm,
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 7, 0)
	.owner = THIS_MODULE,
#endif
};

static int add_pwm(struct device *soc)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 9, 0)
	static struct pwm_chip only = { .npwm = 1 };
	struct pwm_chip *chip = &only;

	chip->dev = soc;
#else
	struct pwm_chip *chip = devm_pwmchip_alloc(soc, 1, 0);

	if (IS_ERR(chip))
		return PTR_ERR(chip);
#endif
	chip->ops = &pwm_ops;
	return devm_pwmchip_add(soc, chip);
}

/* The temperature sensors */

static int read_soc(struct thermal_zone_device *zone, int *mc)
{
	*mc = temp_mc;
	return -sensor_errno;
}

static int read_gpu(struct thermal_zone_device *zone, int *mc)
{
	*mc = gpu_temp_mc;
	return 0;
}

static void count_critical(struct thermal_zone_device *zone)
{
	criticals++;
}

static const struct thermal_zone_device_ops sensors[] = {
	{ .get_temp = read_soc, .critical = count_critical },
	{ .get_temp = read_gpu, .critical = count_critical },
};

static int add_sensor(struct device *soc, int id)
{
	return PTR_ERR_OR_ZERO(devm_thermal_of_zone_register(soc, id, NULL, &sensors[id]));
}

/* Debian's 6.1 has no writable trips, so edit the tree. The new value outlives the module. */
static int set_cell(const char *path, const char *name, int index, u32 value)
{
	struct property *property = of_find_property(of_find_node_by_path(path), name, NULL);
	__be32 *cells = kmemdup(property->value, property->length, GFP_KERNEL);

	if (!cells)
		return -ENOMEM;
	cells[index] = cpu_to_be32(value);
	property->value = cells;
	return 0;
}

static int edit_zones(void)
{
	return set_cell(SOC_ZONE "/trips/switch-on", "temperature", 0, trip_mc - span_mc) ?:
	       set_cell(SOC_ZONE "/trips/control", "temperature", 0, trip_mc) ?:
	       set_cell(SOC_ZONE "/cooling-maps/cpus", "cooling-device", 2, little_states) ?:
	       set_cell(GPU_ZONE "/trips/control", "temperature", 0, trip_mc);
}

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

static int add_meter(struct device *soc)
{
	return PTR_ERR_OR_ZERO(
		devm_hwmon_device_register_with_info(soc, "vsoc", NULL, &meter_chip, NULL));
}

/* Loading */

static void remove_cpus(void *unused)
{
	cancel_delayed_work_sync(&ticker);
	cpufreq_unregister_driver(&cpu_driver);
}

static int add_cpus(struct device *soc)
{
	int error = num_possible_cpus() == CPUS ? cpufreq_register_driver(&cpu_driver) : -ENODEV;

	if (error)
		return error;
	queue_delayed_work(system_highpri_wq, &ticker, 0);
	return devm_add_action_or_reset(soc, remove_cpus, NULL);
}

static int probe(struct platform_device *device)
{
	struct device *soc = &device->dev;
	int error = edit_zones() ?: add_cpus(soc) ?: add_sensor(soc, 0) ?: add_meter(soc);

	if (gpu && !error)
		error = add_gpu(soc) ?: add_sensor(soc, 1);
	if (fan && !error)
		error = add_pwm(soc);
	return error;
}

static const struct of_device_id matches[] = { { .compatible = "thermald-rl,vsoc" }, {} };

static struct platform_driver vsoc_driver = {
	.probe = probe,
	.driver = { .name = "vsoc", .of_match_table = matches },
};

module_platform_driver(vsoc_driver);
MODULE_DESCRIPTION("Virtual SoC for testing thermald-rl");
MODULE_LICENSE("Dual MIT/GPL");
