# Filter workers, for a topic that one consumer cannot keep up with: see docs/running/scaling.md.
# To use them, set STREAMER_RAW_TOPIC in settings.yaml, and `replicas` to at most its partitions.
# They feed one service at a time, so then send queries to the replicas, which follow the fresher one.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamer-filters
spec:
  replicas: 0
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: streamer
      app.kubernetes.io/component: filter
  template:
    metadata:
      labels: *labels
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: streamer
          image: streamer
          args:
            - filter
            - --service=http://streamer-0:8000
            - --service=http://streamer-1:8000
            - --listen=0.0.0.0:8000
          envFrom:
            - configMapRef: {name: streamer}
            - secretRef: {name: streamer}
          ports:
            - {name: http, containerPort: 8000}
          # A processor that is older than the image's baseline first compiles the kernels.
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
            requests: {cpu: "1", memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/streamer}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: state, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
---
# Only so that Prometheus can find the pods.
apiVersion: v1
kind: Service
metadata:
  name: streamer-filters
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: streamer
    app.kubernetes.io/component: filter
  ports:
    - {name: http, port: 8000, targetPort: http}
