apiVersion: v1
kind: Service
{{ include "scp.metadata" (list . "scp-worker") }}
  annotations: {{ toJson .Values.services.signalling.annotations }}
spec:
  {{- include "scp.serviceType" (list .Values.services.signalling .Values.global.publicSignalingIP) | nindent 2 }}
  selector:
    {{- include "scp.selector" . | nindent 4 }}
  ports:
    {{- range $name, $port := include "scp.signallingPorts" . | fromYaml }}
    - { name: {{ $name }}, port: {{ $port }}, targetPort: {{ $name }} }
    {{- end }}
---
apiVersion: v1
kind: Service
{{ include "scp.metadata" (list . "scpc-config-svc" (dict "app.kubernetes.io/component" "admin")) }}
  annotations: {{ toJson .Values.services.config.annotations }}
spec:
  {{- $address := (index .Values "scpc-soothsayer").configService.publicConfigIP }}
  {{- include "scp.serviceType" (list .Values.services.config $address) | nindent 2 }}
  selector:
    {{- include "scp.selector" . | nindent 4 }}
  # The console then goes on showing one replica's figures.
  sessionAffinity: ClientIP
  ports:
    - { name: admin, port: 8081, targetPort: admin }
