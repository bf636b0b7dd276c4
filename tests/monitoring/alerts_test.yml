rule_files: [../../etc/alerts.yml]
evaluation_interval: 1m

tests:
  - name: only a controlling sensor that stays well over its own limit alerts
    interval: 1m
    input_series:
      - { series: 'thermald_rl_limit_celsius{instance="hot"}', values: 75x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="hot",sensor="cpu"}', values: 74x10 }
      - { series: 'thermald_rl_sensor_limit_celsius{instance="hot",sensor="cpu"}', values: 75x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="hot",sensor="gpu"}', values: 62 62 69x8 }
      - { series: 'thermald_rl_sensor_limit_celsius{instance="hot",sensor="gpu"}', values: 63x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="held",sensor="cpu"}', values: 71x10 }
      - { series: 'thermald_rl_sensor_limit_celsius{instance="held",sensor="cpu"}', values: 70x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="held",sensor="pmic"}', values: 100x10 }
    alert_rule_test:
      - { eval_time: 3m, alertname: ThermaldRlOverLimit, exp_alerts: [] }
      - eval_time: 5m
        alertname: ThermaldRlOverLimit
        exp_alerts:
          - exp_labels: { instance: hot, severity: critical }
            exp_annotations:
              summary: hot is 6 °C over its limit.
              description: Check the fan, the room and any frequency floor.

  - name: lost sensors alert until they return
    interval: 1m
    input_series:
      - { series: 'thermald_rl_sensors_lost{instance="a"}', values: 0 1 1 1 0 0 }
    alert_rule_test:
      - { eval_time: 1m, alertname: ThermaldRlSensorsLost, exp_alerts: [] }
      - eval_time: 3m
        alertname: ThermaldRlSensorsLost
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: a has lost a temperature that it needs.
              description: The devices that it watched are held at their floor until it returns.
      - { eval_time: 5m, alertname: ThermaldRlSensorsLost, exp_alerts: [] }

  - name: a daemon that is down alerts, and a restart or another job does not
    interval: 1m
    input_series:
      - { series: 'up{job="thermald-rl",instance="dead"}', values: 1 0x5 }
      - { series: 'up{job="thermald-rl",instance="restarted"}', values: 1 1 1 1 0 1 }
      - { series: 'up{job="node",instance="other"}', values: 0x6 }
    alert_rule_test:
      - eval_time: 4m
        alertname: ThermaldRlDown
        exp_alerts:
          - exp_labels: { job: thermald-rl, instance: dead, severity: critical }
            exp_annotations:
              summary: thermald-rl on dead does not answer.
              description: If it has stopped, only the kernel's trips protect the board.

  - name: long throttling alerts across changing reasons, and the learner's caps do not
    interval: 1m
    input_series:
      - { series: 'thermald_rl_limiting_reason{instance="a",policy="4",reason="limiter"}', values: 1x19 0x19 1x19 }
      - { series: 'thermald_rl_limiting_reason{instance="a",policy="4",reason="firmware"}', values: 0x19 1x19 0x19 }
      - { series: 'thermald_rl_limiting_reason{instance="a",policy="0",reason="limiter"}', values: 0x60 }
      - { series: 'thermald_rl_limiting_reason{instance="b",policy="0",reason="learner"}', values: 1x60 }
      - { series: 'thermald_rl_limiting_reason{instance="c",policy="0",reason="limiter"}', values: 1x10 0x50 }
      - { series: 'thermald_rl_accelerator_limiting_reason{instance="d",accelerator="gpu",reason="limiter"}', values: 1x60 }
      - { series: 'thermald_rl_fan_limiting_reason{instance="e",fan="pwmfan",reason="limiter"}', values: 1x60 }
    alert_rule_test:
      - { eval_time: 20m, alertname: ThermaldRlLongThrottling, exp_alerts: [] }
      - eval_time: 45m
        alertname: ThermaldRlLongThrottling
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: a has been slowed for most of the last half hour.
              description: Run 'thermald-rl status' for the cause. It needs more cooling or less load.
          - exp_labels: { instance: d, severity: warning }
            exp_annotations:
              summary: d has been slowed for most of the last half hour.
              description: Run 'thermald-rl status' for the cause. It needs more cooling or less load.

  - name: one lost controlling sensor alerts, and a watched one does not
    interval: 1m
    input_series:
      - { series: 'thermald_rl_sensor_trusted{instance="a",sensor="big"}', values: 1 0x8 }
      - { series: 'thermald_rl_sensor_controls{instance="a",sensor="big"}', values: 1x9 }
      - { series: 'thermald_rl_sensor_trusted{instance="a",sensor="pmic"}', values: 0x9 }
      - { series: 'thermald_rl_sensor_controls{instance="a",sensor="pmic"}', values: 0x9 }
    alert_rule_test:
      - { eval_time: 4m, alertname: ThermaldRlSensorIgnored, exp_alerts: [] }
      - eval_time: 7m
        alertname: ThermaldRlSensorIgnored
        exp_alerts:
          - exp_labels: { instance: a, sensor: big, severity: warning }
            exp_annotations:
              summary: The sensor big of a is lost or still awaited.
              description: Run 'thermald-rl status' for the cause.

  - name: a cap without effect alerts, on a CPU or an accelerator
    interval: 1m
    input_series:
      - { series: 'thermald_rl_limiting_reason{instance="a",policy="4",reason="ineffective"}', values: 0 1 1 1 0 }
      - { series: 'thermald_rl_accelerator_limiting_reason{instance="b",accelerator="gpu",reason="ineffective"}', values: 0 1 1 1 0 }
      - { series: 'thermald_rl_limiting_reason{instance="c",policy="4",reason="ineffective"}', values: 0x4 }
      - { series: 'thermald_rl_limiting_reason{instance="c",policy="4",reason="limiter"}', values: 1x4 }
    alert_rule_test:
      - { eval_time: 1m, alertname: ThermaldRlCapIneffective, exp_alerts: [] }
      - { eval_time: 4m, alertname: ThermaldRlCapIneffective, exp_alerts: [] }
      - eval_time: 3m
        alertname: ThermaldRlCapIneffective
        exp_alerts:
          - exp_labels: { instance: a, severity: critical }
            exp_annotations:
              summary: A frequency cap has no effect on a.
              description: The driver takes the cap and the clock stays above it, so the limit may be passed.
          - exp_labels: { instance: b, severity: critical }
            exp_annotations:
              summary: A frequency cap has no effect on b.
              description: The driver takes the cap and the clock stays above it, so the limit may be passed.

  - name: a stalled fan alerts until it turns
    interval: 1m
    input_series:
      - { series: 'thermald_rl_fan_stalled{instance="a",fan="pwmfan"}', values: 0 1 1 1 0 }
      - { series: 'thermald_rl_fan_stalled{instance="a",fan="other"}', values: 0x4 }
    alert_rule_test:
      - { eval_time: 1m, alertname: ThermaldRlFanStalled, exp_alerts: [] }
      - { eval_time: 4m, alertname: ThermaldRlFanStalled, exp_alerts: [] }
      - eval_time: 3m
        alertname: ThermaldRlFanStalled
        exp_alerts:
          - exp_labels: { instance: a, fan: pwmfan, severity: warning }
            exp_annotations:
              summary: The fan pwmfan of a does not turn.
              description: It is dead, blocked or unplugged. Speed is given up instead.

  - name: each problem of the power budget has its own alert
    interval: 1m
    input_series:
      - { series: 'thermald_rl_power_limit_problem{instance="a",problem="floors"}', values: 1 1 1 0 0 0 }
      - { series: 'thermald_rl_power_limit_problem{instance="a",problem="lost"}', values: 0 0 0 1 1 1 }
    alert_rule_test:
      - { eval_time: 5m, alertname: ThermaldRlPowerBudgetUnreachable, exp_alerts: [] }
      - eval_time: 2m
        alertname: ThermaldRlPowerBudgetUnreachable
        exp_alerts:
          - exp_labels: { instance: a, problem: floors, severity: critical }
            exp_annotations:
              summary: a passes its power budget at its lowest frequencies.
              description: Raise the budget, lower a floor, or take load or peripherals away.
      - { eval_time: 2m, alertname: ThermaldRlPowerRailLost, exp_alerts: [] }
      - eval_time: 5m
        alertname: ThermaldRlPowerRailLost
        exp_alerts:
          - exp_labels: { instance: a, problem: lost, severity: critical }
            exp_annotations:
              summary: a cannot measure its power budget.
              description: The budget's rail gives no reading. Check the power sensor.
