apiVersion: 1
providers:
  - name: railwatt
    folder: railwatt
    type: file
    options:
      path: /etc/grafana/dashboards
