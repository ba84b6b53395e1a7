{{- $v := .Values }}
{{- $ports := include "scp.signallingPorts" . | fromYaml }}
{{- $pemSecrets := include "scp.pemSecrets" . | fromYaml }}
{{- $scheme := include "scp.adminScheme" . }}
{{- $lowestPort := 8081 }}
{{- range $ports }}{{ $lowestPort = min $lowestPort . }}{{ end }}
apiVersion: apps/v1
kind: Deployment
{{ include "scp.metadata" (list . "scp-worker") }}
spec:
  {{- if not $v.autoscaling.enabled }}
  replicas: {{ $v.replicas }}
  {{- end }}
  strategy:
    {{- if $v.etcd.endpoints }}
    type: RollingUpdate
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
    {{- else }}
    # Two processes cannot share the state folder.
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "scp.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- merge (include "scp.labels" . | fromYaml) $v.podLabels | toYaml | nindent 8 }}
      annotations:
        # The SCP reads its file and token at start, so a change must replace the pods.
        checksum/config: {{ print (include "scp.config" .) $v.admin.token | sha256sum | quote }}
        {{- if not $v.serviceMonitor.enabled }}
        prometheus.io/scrape: "true"
        prometheus.io/port: "8081"
        prometheus.io/scheme: {{ $scheme }}
        {{- end }}
        {{- with $v.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      automountServiceAccountToken: false
      # Service links would set SCP_* variables.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add $v.drain.delaySeconds $v.drain.timeoutSeconds 10 }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 1000
        runAsGroup: 1000
        fsGroup: 1000
        seccompProfile: { type: RuntimeDefault }
        {{- if lt (int $lowestPort) 1024 }}
        sysctls:
          - { name: net.ipv4.ip_unprivileged_port_start, value: "{{ $lowestPort }}" }
        {{- end }}
      containers:
        - name: scp5g
          image: "{{ $v.image.repository }}:{{ $v.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ $v.image.pullPolicy }}
          args: [--config, /etc/scp5g/config/scp.yaml]
          env:
            # For `scp5g status` and `scp5g explain` in the pod.
            - { name: SCP_CONFIG, value: /etc/scp5g/config/scp.yaml }
            {{- with include "scp.tokenSecretName" . }}
            - name: SCP_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: { name: {{ quote . }}, key: token }
            {{- end }}
            {{- if $v.etcd.authSecretName }}
            {{- range list "username" "password" }}
            - name: SCP_ETCD_{{ upper . }}
              valueFrom:
                secretKeyRef: { name: {{ quote $v.etcd.authSecretName }}, key: {{ . }} }
            {{- end }}
            {{- end }}
            {{- with $v.extraEnv }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            {{- range $name, $port := $ports }}
            - { name: {{ $name }}, containerPort: {{ $port }} }
            {{- end }}
            - { name: admin, containerPort: 8081 }
          startupProbe:
            httpGet: { path: /readyz, port: admin, scheme: {{ upper $scheme }} }
            periodSeconds: 1
            failureThreshold: 120
          readinessProbe:
            httpGet: { path: /readyz, port: admin, scheme: {{ upper $scheme }} }
            periodSeconds: 3
            timeoutSeconds: 3
          livenessProbe:
            httpGet: { path: /healthz, port: admin, scheme: {{ upper $scheme }} }
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                command: [sleep, "{{ $v.drain.delaySeconds }}"]
          resources:
            {{- toYaml $v.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: state, mountPath: /var/lib/scp5g }
            - { name: config, mountPath: /etc/scp5g/config, readOnly: true }
            {{- range $name, $_ := $pemSecrets }}
            - { name: {{ $name }}, mountPath: /etc/scp5g/{{ $name }}, readOnly: true }
            {{- end }}
      volumes:
        - name: state
          {{- if $v.etcd.endpoints }}
          emptyDir: {}
          {{- else }}
          persistentVolumeClaim: { claimName: {{ $v.persistence.existingClaim | default "scp-state" | quote }} }
          {{- end }}
        - name: config
          configMap: { name: scp-worker }
        {{- range $name, $secret := $pemSecrets }}
        - name: {{ $name }}
          secret:
            secretName: {{ quote $secret }}
            defaultMode: 288 # 0440
            {{- if hasSuffix "-ca" $name }}
            # An authority's Secret may hold its private key too.
            items: [{ key: ca.crt, path: ca.crt }]
            {{- end }}
        {{- end }}
      {{- if include "scp.several" . }}
      topologySpreadConstraints:
        {{- range list "topology.kubernetes.io/zone" "kubernetes.io/hostname" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "scp.selector" $ | nindent 14 }}
        {{- end }}
      {{- end }}
      {{- with $v.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      {{- range $key := list "priorityClassName" "nodeSelector" "tolerations" "affinity" }}
      {{- with get $v $key }}
      {{ $key }}: {{ toJson . }}
      {{- end }}
      {{- end }}
