{{- if .Values.redis.enabled }}
{{- $this := list . "redis" }}
{{- $name := include "sqoin.name" . }}
{{- $values := .Values.redis }}
{{- $size := include "sqoin.redisClaimSize" . }}
{{- $passwords := include "sqoin.redisPasswords" . | fromJson }}
{{- /* Redis reads its password only as it starts, so a new one must restart it. */}}
{{- $checksum := dict "checksum/password" (include "sqoin.redisPasswordChecksum" .) }}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  serviceName: {{ $name }}-redis
  replicas: 1
  selector:
    matchLabels:
      {{- include "sqoin.selector" $this | nindent 6 }}
  template:
    metadata:
      {{- include "sqoin.podMetadata" (append $this $checksum) | nindent 6 }}
    spec:
      {{- include "sqoin.podSpec" $this | nindent 6 }}
      {{- with $values.runAsUser }}
      securityContext: { fsGroup: {{ int64 . }} }
      {{- end }}
      containers:
        - name: redis
          image: {{ $values.image | quote }}
          # Do not set `command`: it is the image's entry point that loads the search module.
          args:
            - redis-server
            - --requirepass
            - $(REDISCLI_AUTH)
            - --dir
            - /data
            - --appendonly
            - 'yes'
            - --appendfsync
            - {{ $values.appendFsync }}
            - --maxmemory
            - {{ include "sqoin.redisMaxMemory" . | quote }}
            - --maxmemory-policy
            - noeviction
            {{- if $passwords }}
            - --include
            - /etc/sqoin/users.conf
            {{- end }}
            {{- range $namespace, $key := $values.passwordKeys }}
            {{- include "sqoin.redisUser" (list $namespace (printf ">$(%s)" $key)) | printf "--%s" | splitList " " | toYaml | nindent 12 }}
            {{- end }}
          env:
            - name: REDISCLI_AUTH
              valueFrom:
                secretKeyRef: { name: {{ ternary $name .Values.secret.existingSecret .Values.secret.create | quote }}, key: REDIS_PASSWORD }
            {{- range $values.passwordKeys }}
            - name: {{ . }}
              valueFrom:
                secretKeyRef: { name: {{ quote $.Values.secret.existingSecret }}, key: {{ . }} }
            {{- end }}
            {{- include "sqoin.extraEnv" $this | nindent 12 }}
          ports:
            - { name: redis, containerPort: 6379 }
          # Redis answers a ping with an error while it loads its data, and -e turns that into a failure.
          readinessProbe:
            exec:
              {{- if $passwords }}
              command: [sh, /etc/sqoin/ready.sh]
              {{- else }}
              command: [redis-cli, -e, ping]
              {{- end }}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe: { tcpSocket: { port: redis }, initialDelaySeconds: 30 }
          resources: {{ toJson $values.resources }}
          {{- include "sqoin.securityContext" $values.runAsUser | nindent 10 }}
          volumeMounts:
            - { name: data, mountPath: /data }
            {{- if $passwords }}
            - { name: users, mountPath: /etc/sqoin, readOnly: true }
            {{- end }}
      {{- if or $passwords (not $values.persistence.enabled) }}
      volumes:
        {{- if $passwords }}
        - { name: users, configMap: { name: {{ $name }}-redis } }
        {{- end }}
        {{- if not $values.persistence.enabled }}
        - { name: data, emptyDir: {} }
        {{- end }}
      {{- end }}
  {{- if $values.persistence.enabled }}
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: {{ quote $size }} } }
        {{- with $values.persistence.storageClass }}
        storageClassName: {{ quote . }}
        {{- end }}
  {{- end }}
{{- if $passwords }}
---
# The users are not in the pod template, so that a new namespace does not restart Redis for all the others.
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
data:
  ready.sh: {{ .Files.Get "files/redis-ready.sh" | toJson }}
  users.conf: |
    {{- range $namespace, $password := $passwords }}
    {{- /* The password is random, so its hash reveals nothing. */}}
    {{ include "sqoin.redisUser" (list $namespace (printf "#%s" (sha256sum $password))) }}
    {{- end }}
{{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "sqoin.metadata" $this | nindent 2 }}
spec:
  selector:
    {{- include "sqoin.selector" $this | nindent 4 }}
  ports:
    - { name: tcp-redis, port: 6379, targetPort: redis }
{{- end }}
