rule_files: [../../etc/alerts.yml]
evaluation_interval: 1m

tests:
  - name: only a controlling sensor that stays well over the limit alerts
    interval: 1m
    input_series:
      - { series: 'thermald_rl_limit_celsius{instance="hot"}', values: 70x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="hot",sensor="cpu"}', values: 69 69 76x8 }
      - { series: 'thermald_rl_sensor_controls{instance="hot",sensor="cpu"}', values: 1x10 }
      - { series: 'thermald_rl_limit_celsius{instance="held"}', values: 70x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="held",sensor="cpu"}', values: 71x10 }
      - { series: 'thermald_rl_sensor_controls{instance="held",sensor="cpu"}', values: 1x10 }
      - { series: 'thermald_rl_temperature_celsius{instance="held",sensor="pmic"}', values: 100x10 }
      - { series: 'thermald_rl_sensor_controls{instance="held",sensor="pmic"}', values: 0x10 }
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
              summary: a has no believable CPU temperature.
              description: The CPUs are held at their floor until a sensor returns.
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
    alert_rule_test:
      - { eval_time: 20m, alertname: ThermaldRlLongThrottling, exp_alerts: [] }
      - eval_time: 45m
        alertname: ThermaldRlLongThrottling
        exp_alerts:
          - exp_labels: { instance: a, severity: warning }
            exp_annotations:
              summary: a has been slowed for most of the last half hour.
              description: Run 'thermald-rl status' for the cause. It needs more cooling or less load.
