{{- $name := include "redis-cxl.name" . }}
{{- $secret := include "redis-cxl.secret" . }}
{{- $repository := required "set image.repository to where you pushed the image" .Values.image.repository }}
{{- $image := printf "%s:%s" $repository (.Values.image.tag | default .Chart.AppVersion) }}
{{- $password := dict "secretKeyRef" (dict "name" $secret "key" "password") | toJson -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "redis-cxl.metadata" . | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ $name }}
  # Otherwise a pod that a bad setting keeps from starting is not replaced when the setting is mended.
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      {{- include "redis-cxl.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "redis-cxl.selector" . | nindent 8 }}
      annotations:
        checksum/redis.conf: {{ include "redis-cxl.redis.conf" . | sha256sum | quote }}
        kubectl.kubernetes.io/default-container: server
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ .Values.terminationGracePeriodSeconds }}
      securityContext: {{ toJson .Values.podSecurityContext }}
      imagePullSecrets: {{ toJson .Values.image.pullSecrets }}
      nodeSelector: {{ toJson .Values.nodeSelector }}
      tolerations: {{ toJson .Values.tolerations }}
      affinity: {{ toJson .Values.affinity }}
      containers:
        - name: server
          image: {{ $image | quote }}
          args: [redis-server, /etc/redis-cxl/redis.conf, --requirepass, $(REDISCLI_AUTH)]
          env:
            - { name: REDISCLI_AUTH, valueFrom: {{ $password }} }
          ports:
            - { name: redis, containerPort: 6379 }
          # Any answer will do, LOADING too. A restart loses what is not saved, so it takes minutes of silence.
          livenessProbe:
            exec: { command: [redis-cli, ping] }
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10
          readinessProbe:
            exec: { command: [redis-cli, -e, ping] }
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext: {{ toJson .Values.securityContext }}
          resources: {{ toJson .Values.server.resources }}
          volumeMounts:
            - { name: server-config, mountPath: /etc/redis-cxl, readOnly: true }
            - { name: data, mountPath: /data }
            {{- if .Values.diskNode.enabled }}
            - { name: disk-node, mountPath: /var/cache/redis-cxl }
            {{- end }}
        - name: daemon
          image: {{ $image | quote }}
          args: [redis-cxl-tierd]
          env:
            - { name: REDIS_CXL_PASSWORD, valueFrom: {{ $password }} }
          ports:
            - { name: http, containerPort: 9480 }
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          securityContext: {{ toJson .Values.securityContext }}
          resources: {{ toJson .Values.daemon.resources }}
          volumeMounts:
            - { name: daemon-config, mountPath: /etc/redis-cxl, readOnly: true }
      volumes:
        - name: server-config
          configMap:
            name: {{ $name }}
            items: [{ key: redis.conf, path: redis.conf }]
        - name: daemon-config
          projected:
            sources:
              - configMap:
                  name: {{ $name }}
                  items: [{ key: numa.conf, path: numa.conf }]
              - secret:
                  name: {{ $secret }}
                  items: [{ key: token, path: token }, { key: read-token, path: read-token }]
        {{- if not .Values.persistence.enabled }}
        - { name: data, emptyDir: {} }
        {{- end }}
        {{- with .Values.diskNode }}
        {{- if and .enabled .storageClass }}
        # The log is thrown away at each start, so its volume need not outlive the pod.
        - name: disk-node
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                storageClassName: {{ .storageClass | quote }}
                resources: { requests: { storage: {{ .size }} } }
        {{- else if .enabled }}
        - { name: disk-node, emptyDir: { sizeLimit: {{ .size }} } }
        {{- end }}
        {{- end }}
  {{- with .Values.persistence }}
  {{- if .enabled }}
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources: { requests: { storage: {{ .size | quote }} } }
  {{- end }}
  {{- end }}
