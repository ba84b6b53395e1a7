{{- if include "scp.several" . }}
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "scp.metadata" (list . "scp-worker") }}
spec:
  maxUnavailable: {{ .Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "scp.selector" . | nindent 6 }}
{{- end }}
{{- if .Values.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "scp.metadata" (list . "scp-worker") }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: scp-worker }
  minReplicas: {{ .Values.autoscaling.minReplicas }}
  maxReplicas: {{ .Values.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ .Values.autoscaling.targetCPUUtilizationPercentage }} }
  # Load reaches a new replica only as consumers reconnect, so each step is given time to show.
  behavior:
    scaleUp:
      policies: [{ type: Pods, value: 2, periodSeconds: 150 }]
    scaleDown:
      stabilizationWindowSeconds: 600
      policies: [{ type: Pods, value: 1, periodSeconds: 150 }]
{{- end }}
