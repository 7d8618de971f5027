# The API, workers that scale with their load, and one Redis. docs/operations.md says how to apply it.
apiVersion: v1
kind: Service
metadata:
  name: sparsefolio
spec:
  selector: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sparsefolio-api
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: api}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: api}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "8000"}
    spec:
      terminationGracePeriodSeconds: 50 # the pause below, a direct call, and some to spare
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: api
          image: sparsefolio:0.2.0
          args: [serve, --workers, "0"]
          env:
            - {name: SPARSEFOLIO_REDIS_URL_FILE, value: /secrets/redis-url}
            - {name: SPARSEFOLIO_NAMED_KEYS_FILE, value: /secrets/named-keys}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Not /readyz: all APIs share the store, so a full one would take them all out of service, and with
          # them the direct calls and the routes that free it.
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          lifecycle:
            preStop: # until the Service has stopped sending requests here
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "2", memory: 6Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: secrets
          secret:
            secretName: sparsefolio
            items: [{key: redis-url, path: redis-url}, {key: named-keys, path: named-keys}]
        - {name: scratch, emptyDir: {}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: sparsefolio-worker
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: worker}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: worker}
    spec:
      terminationGracePeriodSeconds: 30 # longer than SPARSEFOLIO_DRAIN_SECONDS
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, seccompProfile: {type: RuntimeDefault}}
      containers:
        - name: worker
          image: sparsefolio:0.2.0
          args: [worker] # one job for each core of the CPU limit
          env:
            - {name: SPARSEFOLIO_REDIS_URL_FILE, value: /secrets/redis-url}
          # No liveness probe: a worker waits out an outage of the store, and exits if anything else stops it.
          readinessProbe:
            exec: {command: [python, -P, -m, service.running.check, worker]}
            periodSeconds: 30
            timeoutSeconds: 15
          resources:
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "1", memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: secrets
          secret:
            secretName: sparsefolio
            items: [{key: redis-url, path: redis-url}]
        - {name: scratch, emptyDir: {}}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: sparsefolio-worker
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: sparsefolio-worker}
  minReplicas: 1
  maxReplicas: 16
  metrics:
    - type: Resource
      resource: {name: cpu, target: {type: Utilization, averageUtilization: 70}}
---
apiVersion: v1
kind: Service
metadata:
  name: sparsefolio-redis
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: redis}
  ports:
    - {name: redis, port: 6379}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: sparsefolio-redis
spec:
  serviceName: sparsefolio-redis
  selector:
    matchLabels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: redis}
  template:
    metadata:
      labels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: redis}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: redis
          image: redis:7.2-alpine
          args: [
            redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction,
            --requirepass, $(REDISCLI_AUTH),
          ]
          env:
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: sparsefolio, key: redis-password}}
          ports:
            - {name: redis, containerPort: 6379}
          readinessProbe:
            exec: {command: [sh, -c, redis-cli ping | grep -q PONG]}
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: {cpu: 250m, memory: 4Gi}
            limits: {memory: 10Gi} # results can take the store to twice SPARSEFOLIO_MAX_STORE_BYTES
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: store, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: store}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 32Gi}}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: sparsefolio-redis
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: sparsefolio, app.kubernetes.io/component: redis}
  ingress:
    - from:
        - podSelector: {matchLabels: {app.kubernetes.io/name: sparsefolio}}
      ports:
        - {port: 6379}
