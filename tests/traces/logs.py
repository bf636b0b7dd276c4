"""Small logs in each format, written for these tests."""

NATIVE = """\
time_s,temp_c.cpu,power_w.cpu,freq_khz.0,util.0,count.cycles
0.5,45.25,1.234,600000,0.25,12345678
1.0,46.5,2.5,1500000,0.75,223456789
1.5,,2.75,1500000,1,323456789
2.0,48.125,3.125,1500000,0.5,1423456789
"""

TABLE = """\
Timestamp,CPU Temp (°C),Clock (MHz),CPU Load %,Power (mW)
2024-02-29 23:59:58,51.5,600,12.5,2750
2024-02-29 23:59:59,53.25,1500,99.5,5125
2024-03-01 00:00:00,55.75,1500,100,5250
"""

TEGRASTATS = "".join(
    f"12-31-2024 23:59:5{second} RAM 900/7772MB (lfb 9x4MB) SWAP 0/3886MB (cached 0MB) "
    f"CPU [{cores}] EMC_FREQ 0%@1600 GR3D_FREQ 0%@[114] AO@39C CV0@-256C PMIC@100C AUX@38C "
    f"CPU@{cpu}C VDD_IN 5100mW/5000mW VDD_CPU_GPU_CV {mw}mW/900mW\n"
    for second, cores, cpu, mw in (
        (7, "10%@1190,20%@1190,off,off", 41.5, 800),
        (8, "90%@1420,80%@1420,5%@1907,off", 43, 2400),
    )
)

TURBOSTAT = """\
turbostat version 2023.03.17
4 * 100.0 = 400.0 MHz max efficiency frequency
42 * 100.0 = 4200.0 MHz max turbo 1 active cores
Core\tCPU\tAvg_MHz\tBusy%\tBzy_MHz\tTSC_MHz\tCoreTmp\tPkgTmp\tPkgWatt\tCorWatt
-\t-\t600\t30.00\t2000\t1800\t61\t63\t12.50\t9.25
0\t0\t800\t40.00\t2000\t1800\t61\t63\t12.50\t9.25
0\t1\t400\t20.00\t2000\t1800
Core\tCPU\tAvg_MHz\tBusy%\tBzy_MHz\tTSC_MHz\tCoreTmp\tPkgTmp\tPkgWatt\tCorWatt
-\t-\t3600\t90.00\t4000\t1800\t80\t82\t31.75\t27.50
0\t0\t4000\t100.00\t4000\t1800\t80\t82\t31.75\t27.50
0\t1\t3200\t80.00\t4000\t1800
"""

PERF = """\
# started on Tue Mar  5 10:00:00 2024

     0.500100000,1.00,Joules,power/energy-pkg/,500100000,100.00,,
     0.500100000,1000000,,cycles:u,500100000,100.00,,
     1.000100000,5.25,Joules,power/energy-pkg/,500000000,100.00,,
     1.000100000,3000000,,cycles:u,500000000,100.00,,
     1.500100000,6.00,Joules,power/energy-pkg/,500000000,100.00,,
     1.500100000,<not counted>,,cycles:u,0,0.00,,
"""

S_TUI = """\
Time,"Temp:Packageid0,0","Temp:Composite,0",Frequency:Avg,Frequency:Core 0,Frequency:Core 1,\
Util:Avg,Util:Core 0,Util:Core 1,"Power:package-0,0","Power:core,0","Fan:thinkpad,0"
2024-05-01_10:00:00,60.0,35.9,1000.0,800.0,1200.0,15.0,10.0,20.0,4.5,2.0,0
2024-05-01_10:00:02,71.0,35.9,3000.0,3000.0,3000.0,100.0,100.0,100.0,25.5,21.0,3100
"""

STRESSBERRY = """\
# This file was created by stressberry v0.3.3 on 2021-01-01 10:00:00.000000
ambient: []
cpu frequency:
- 600.117
- 1500.398
- 1500.345
name: open board
temperature:
- 44.0
- 51.5
- 58.0
time:
- 0.0
- 2.0
- 4.0
"""

BCMSTAT = """\
  Config: v0.5.5, args "xyp", priority lowest (+19)
Min Freq: |  600MHz | 250MHz |   0MHz |    450MHz   |
Max Freq: | 1400MHz | 400MHz | 300MHz |    450MHz   |

Time     UFT Vcore      ARM    Core    H264 Core Temp (Max)  IRQ/s      RX B/s      TX B/s  %user %total   cpu0   cpu1 Memory Free/Used
======== === ====== ======= ======= ======= =============== ====== =========== =========== ====== ====== ====== ====== ================
23:59:59     1.2000 \x1b[0;32m 600Mhz\x1b[0m  250Mhz    0Mhz 59.07C (59.07C)  1,204      12,345           0   4.00   5.00   7.50   2.50 801,234 kB/15.2%
00:00:01 uF  1.3500 1141Mhz  400Mhz    0Mhz 81.13C (81.13C)    900           0           0  99.00 100.00 100.00 100.00 801,234 kB/15.2%
"""  # noqa: E501

ARMBIAN = """\
Stop monitoring using [ctrl]-[c]
Time       big.LITTLE   load %cpu %sys %usr %nice %io %irq   CPU  C.St.

09:00:00:  408/ 600MHz  0.10   4%   1%   2%   0%   0%   0% 44.4°C  0/5
09:00:05: 1800/1416MHz  2.10 100%   1%  98%   0%   0%   0% 67.8°C  0/5
"""

VCGENCMD = """\
Fri  1 Mar 23:59:58 GMT 2024
temp=61.3'C
frequency(1)=500000992
frequency(48)=1500398464
throttled=0x50000
Sat  2 Mar 00:00:03 GMT 2024
temp=82.3'C
frequency(1)=500000992
frequency(48)=1000212864
throttled=0x20002
"""

JTOP = """\
time,uptime,CPU1,CPU2,RAM,GPU,Fan pwmfan0,Temp CPU,Temp GPU,Power TOT,jetson_clocks,nvp model
2025-01-09 08:00:00.5,0:10:00.5,1,OFF,0.25,0.5,20.0,44.5,-256,4100,OFF,25W
2025-01-09 08:00:01.5,0:10:01.5,80,60,0.25,99.5,100.0,52.5,55.5,9900,OFF,25W
"""

SENSORS = "".join(
    f"""\
Thu Jan  9 08:00:0{second} UTC 2025
nct6798-isa-0290
Adapter: ISA adapter
in0:                      {volts}  (min =  +0.00 V, max =  +1.74 V)
fan2:                     {rpm} RPM  (min =    0 RPM)
CPUTIN:                   +99.0°C  (high = +80.0°C, hyst = +75.0°C)  ALARM  sensor = thermistor
AUXTIN0:                      N/A
intrusion0:               ALARM

nvme-pci-0100
Adapter: PCI adapter
Composite:    +38.9°C  (low  = -273.1°C, high = +81.8°C)
                       (crit = +84.8°C)

coretemp-isa-0000
Adapter: ISA adapter
Package id 0:  +{package}°C  (high = +84.0°C, crit = +100.0°C)
Core 0:        +41.0°C  (high = +84.0°C, crit = +100.0°C)

"""
    for second, volts, rpm, package in ((0, "880.00 mV", 640, 43.0), (5, "1.21 V", 1710, 77.0))
)

DATED_VALUES = """\
Thu  9 Jan 23:59:55 GMT 2025 48312
Fri 10 Jan 00:00:00 GMT 2025 51540
Fri 10 Jan 00:00:05 GMT 2025 50464
"""

ALL = {
    "jtop": JTOP,
    "sensors": SENSORS,
    "dated values": DATED_VALUES,
    "thermald-rl trace": NATIVE,
    "delimited table": TABLE,
    "tegrastats": TEGRASTATS,
    "turbostat": TURBOSTAT,
    "perf stat": PERF,
    "s-tui": S_TUI,
    "stressberry": STRESSBERRY,
    "bcmstat": BCMSTAT,
    "armbianmonitor": ARMBIAN,
    "vcgencmd": VCGENCMD,
}
