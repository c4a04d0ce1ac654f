apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: floe
  labels:
    app.kubernetes.io/name: floe
spec:
  serviceName: floe
  # A second pod would be an unrelated server with keys of its own, behind the same name.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: floe
  template:
    metadata:
      labels:
        app.kubernetes.io/name: floe
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "7401"
    spec:
      automountServiceAccountToken: false
      # Service links would be FLOE_* variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 7400
        runAsGroup: 7400
        fsGroup: 7400
        # Otherwise each start opens the data files to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: floe
          image: floe
          env:
            - {name: FLOE_PASSWORD_FILE, value: /etc/floe/password}
            - {name: FLOE_METRICS_PORT, value: "7401"}
            - {name: FLOE_LOG_FORMAT, value: json}
            # The volume's root belongs to root, and may hold lost+found.
            - {name: FLOE_DATA_DIR, value: /data/floe}
          ports:
            - {name: floe, containerPort: 7400}
            - {name: metrics, containerPort: 7401}
          # The thread counts follow the CPU limit, and the memory cap is half the memory limit.
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 2Gi}
          # Half an hour to load the data.
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 900
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: password, mountPath: /etc/floe, readOnly: true}
      volumes:
        - name: password
          secret: {secretName: floe, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 8Gi}
