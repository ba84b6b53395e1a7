{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "scp.metadata" (list . "scp-worker" .Values.serviceMonitor.labels) }}
spec:
  selector:
    matchLabels:
      {{- include "scp.selector" . | nindent 6 }}
      app.kubernetes.io/component: admin
  # The alerts select by it.
  targetLabels: [app]
  endpoints:
    - port: admin
      scheme: {{ include "scp.adminScheme" . }}
      interval: {{ .Values.serviceMonitor.interval }}
      # The SCP's own `service` label would otherwise give way to the Kubernetes Service's name.
      honorLabels: true
      {{- with .Values.serviceMonitor.tlsConfig }}
      tlsConfig: {{ toJson . }}
      {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "scp.metadata" (list . "scp-worker" .Values.prometheusRule.labels) }}
spec:
  {{- include "scp.alertRules" . | nindent 2 }}
{{- end }}
{{- if .Values.dashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
{{ include "scp.metadata" (list . "scp-dashboard" .Values.dashboard.labels) }}
data:
  scp5g.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
