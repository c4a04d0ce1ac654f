apiVersion: v1
kind: Service
metadata:
  name: floe
  labels:
    app.kubernetes.io/name: floe
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: floe
  ports:
    - {name: floe, port: 7400, targetPort: floe}
    - {name: metrics, port: 7401, targetPort: metrics}
