apiVersion: 1
providers:
  - name: signcorr
    type: file
    options:
      path: /etc/grafana/dashboards
