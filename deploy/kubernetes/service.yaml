# Two full services. Each reads the whole topic into a summary of its own, so either can be lost.
# For more queries, scale replicas.yaml.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: streamer
spec:
  serviceName: streamer
  replicas: 2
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
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector: {matchLabels: *labels}
      containers:
        - name: streamer
          image: streamer
          args: [serve, "--listen", "0.0.0.0:8000"]
          envFrom:
            - configMapRef: {name: streamer}
            - secretRef: {name: streamer}
          ports:
            - {name: http, containerPort: 8000}
          # A pod gets no queries until it has nearly caught up, for which it has an hour.
          # Keep max_lag above the number of messages that arrive in five seconds.
          startupProbe:
            httpGet: {path: "/readyz?max_lag=10000", port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 720
          # Once started, it stays ready while Kafka is away. Its answers then say how old they are.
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
  # A snapshot's id is known only to the pod that took it.
  sessionAffinity: ClientIP
  selector:
    app.kubernetes.io/name: streamer
    app.kubernetes.io/component: service
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: streamer
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: streamer
      app.kubernetes.io/component: service
---
# Each pod by its name, for replicas and filter workers, which choose among them by themselves.
# A pod that is still catching up must be reachable, since it may need the workers for that.
apiVersion: v1
kind: Service
metadata:
  name: streamer-0
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: streamer-0
  ports:
    - {name: http, port: 8000, targetPort: http}
---
apiVersion: v1
kind: Service
metadata:
  name: streamer-1
spec:
  publishNotReadyAddresses: true
  selector:
    statefulset.kubernetes.io/pod-name: streamer-1
  ports:
    - {name: http, port: 8000, targetPort: http}
