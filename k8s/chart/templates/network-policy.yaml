{{- if .Values.networkPolicy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "scp.metadata" (list . "scp-worker") }}
spec:
  podSelector:
    matchLabels:
      {{- include "scp.selector" . | nindent 6 }}
  policyTypes: [Ingress{{ if .Values.networkPolicy.egress }}, Egress{{ end }}]
  ingress:
    - from: {{ toJson .Values.networkPolicy.signallingFrom }}
      ports:
        {{- range include "scp.signallingPorts" . | fromYaml }}
        - port: {{ . }}
        {{- end }}
    - from: {{ toJson .Values.networkPolicy.adminFrom }}
      ports:
        - port: 8081
  {{- with .Values.networkPolicy.egress }}
  egress:
    - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
