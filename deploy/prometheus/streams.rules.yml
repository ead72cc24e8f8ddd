# Is the data healthy? docs/operations.md says what to do about each alert.
#
# Leave this file out if alertmanager.urls is set: signcorr then sends these
# alerts itself, sooner and with the variables named. The labels leave out the
# instance, so an alert goes on firing when its partition moves.
groups:
  - name: signcorr-streams
    rules:
      - alert: SigncorrCorrelationChange
        expr: max without (instance, pod, partition) (signcorr_stream_alerts_firing{kind="correlation_change"}) > 0
        labels: {severity: warning}
        annotations:
          summary: 'The variables of stream "{{ $labels.key }}" no longer move together as they did.'

      - alert: SigncorrSensor
        expr: max without (instance, pod, partition) (signcorr_stream_alerts_firing{kind="sensor"}) > 0
        labels: {severity: warning}
        annotations:
          summary: 'A sensor of stream "{{ $labels.key }}" is stuck or silent.'

      # Normal data has brief outlier episodes, at the rate that the settings allow.
      - alert: SigncorrOutlier
        expr: max without (instance, pod, partition) (signcorr_stream_alerts_firing{kind="outlier"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: 'Stream "{{ $labels.key }}" has been far from its baseline for two minutes.'
