# The one consumer, which owns the summary. More pods would each build their own: scale replicas.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamer
spec:
  serviceName: streamer
  replicas: 1
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: streamer
      app.kubernetes.io/component: service
  template:
    metadata:
      labels: *labels
    spec:
      # Or Kubernetes would set STREAMER_* variables of its own, for the Service of that name.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 90 # for the last checkpoint
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamer
          image: streamer
          args: [serve, "--listen", "0.0.0.0:8000"]
          envFrom:
            - configMapRef: {name: streamer}
            - secretRef: {name: streamer}
          ports:
            - {name: http, containerPort: 8000}
          # The first start on a volume compiles the kernels.
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 120
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/streamer}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: streamer
spec:
  selector:
    app.kubernetes.io/name: streamer
    app.kubernetes.io/component: service
  ports:
    - {name: http, port: 8000, targetPort: http}
