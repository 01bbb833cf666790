# Read-only copies that answer queries from either service's snapshots. They never talk to Kafka.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamer-replicas
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: streamer
      app.kubernetes.io/component: replica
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
            - serve
            - --follow=http://streamer-0:8000
            - --follow=http://streamer-1:8000
            - --listen=0.0.0.0:8000
          env:
            - name: STREAMER_TOKEN
              valueFrom:
                secretKeyRef: {name: streamer, key: STREAMER_TOKEN}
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
            requests: {cpu: 500m, memory: 512Mi}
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
apiVersion: v1
kind: Service
metadata:
  name: streamer-replicas
spec:
  selector:
    app.kubernetes.io/name: streamer
    app.kubernetes.io/component: replica
  ports:
    - {name: http, port: 8000, targetPort: http}
