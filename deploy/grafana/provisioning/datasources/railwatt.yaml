apiVersion: 1
datasources:
  - name: railwatt
    uid: railwatt
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: railwatt  # InfluxDB 2.7 maps each bucket to a database of its name
      httpMode: POST
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUX_TOKEN
