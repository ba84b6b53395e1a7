{{/* k8s/SCPAlertrules.yaml is these rules with the default values, in the namespace scpsvc. */}}
{{- define "scp.alertRules" -}}
{{- $alerts := .Values.alerts }}
{{- $ns := $alerts.namespaceLabel }}
{{- $ours := printf `{app="scp-worker", %s="%s"}` $ns .Release.Namespace }}
{{- $pod := printf "{{ $labels.%s }}/{{ $labels.%s }}" $ns $alerts.podLabel }}
{{- $rate := $alerts.ingressRate -}}
groups:
  - name: SCPAlerts
    rules:
      {{- range list (list "Minor" $rate.minor $rate.major) (list "Major" $rate.major $rate.critical) (list "Critical" $rate.critical 0) }}
      - alert: SCPIngressTrafficRateAbove{{ first . }}Threshold
        expr: >-
          sum by ({{ $ns }}, ocscp_locality)
          (rate(ocscp_metric_total_http_rx_req{{ $ours }}[2m]))
          >= {{ index . 1 | toJson }}{{ with last . }} < {{ toJson . }}{{ end }}
        labels: { severity: {{ first . }} }
        annotations:
          summary: '{{ `{{ $labels.ocscp_locality }} receives {{ $value | printf "%.0f" }} requests/s` }}'
          description: The {{ first . | lower }} threshold is {{ index . 1 | toJson }} requests/s.
      {{- end }}
      {{- $failures := printf `ocscp_metric_total_routing_send_fail%s, ocscp_nf_end_point!="departed"}` (trimSuffix "}" $ours) }}
      # A series is born at its first failure, which increase() alone would miss. Those of departed endpoints are old.
      - alert: SCPRoutingFailedForServiceAlert
        expr: >-
          sum by ({{ $ns }}, ocscp_locality, ocscp_nf_type, ocscp_nf_service_type) (
          ({{ $failures }}
          unless {{ $failures }} offset {{ $alerts.routingFailureWindow }})
          or increase({{ $failures }}[{{ $alerts.routingFailureWindow }}])
          ) > 0
        labels: { severity: Minor }
        annotations:
          summary: '{{ `{{ $labels.ocscp_locality }} cannot route to {{ $labels.ocscp_nf_service_type }}` }}'
          description: '{{ `{{ $value | printf "%.0f" }} requests for {{ $labels.ocscp_nf_type }}` }} failed in {{ $alerts.routingFailureWindow }}.'
      # The three parts are threads of one process, so these are three levels of one figure.
      {{- range $part := list "worker" "pilot" "soothsayer" }}
      - alert: SCP{{ title $part }}PodMemoryUsage
        expr: process_resident_memory_bytes{{ $ours }} > {{ get $alerts.memoryGiB $part }} * 2^30
        for: 2m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $pod }} holds {{ `{{ $value | humanize1024 }}` }}B'
          description: The threshold is {{ get $alerts.memoryGiB $part }} GiB.
      {{- end }}
      - alert: SCPOverloaded
        expr: max_over_time(scp_overload{{ $ours }}[1m]) == 1
        labels: { severity: Major }
        annotations:
          summary: '{{ $pod }} is short of {{ `{{ $labels.resource }}` }}'
          description: It turns work away. Add replicas or raise the limit.
      # An endpoint that stays broken is let back in between ejections, which must not clear the alert.
      - alert: SCPProducerEjected
        expr: >-
          max by ({{ $ns }}, nf_type)
          (max_over_time(scp_ejected_endpoints{{ $ours }}[2m])) > 0
        labels: { severity: Minor }
        annotations:
          summary: '{{ `{{ $value }} endpoints of {{ $labels.nf_type }} are ejected` }}'
          description: They failed several times in a row. The command scp5g status names them.
      - alert: SCPNrfLost
        expr: scp_nrf_up{{ $ours }} == 0
        for: 1m
        labels: { severity: Major }
        annotations:
          summary: '{{ $pod }} reaches no NRF'
          description: It routes by the last topology that it learned.
      - alert: SCPServiceFailing
        expr: max_over_time(scp_notices{{ trimSuffix "}" $ours }}, level="error", kind!="no-nrf"}[1m]) > 0
        for: 2m
        labels: { severity: Major }
        annotations:
          summary: '{{ $pod }} reports {{ `{{ $labels.kind }}` }}'
          description: A type of NF has no producer left, or the NRF refuses us. The command scp5g status says which.
      - alert: SCPTopologyInDoubt
        expr: scp_notices{{ trimSuffix "}" $ours }}, level="warning"} > 0
        for: 5m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $pod }} reports {{ `{{ $labels.kind }}` }}'
          description: A profile is not used in full, or some may be missing. The command scp5g status says which.
      - alert: SCPCertificateExpiring
        expr: >-
          scp_tls_certificate_expiry_timestamp_seconds{{ $ours }}
          - time() < {{ $alerts.certificateDays }} * 86400
        labels: { severity: Warning }
        annotations:
          summary: '{{ $pod }} needs a new {{ `{{ $labels.use }}` }} certificate'
          description: It has less than {{ $alerts.certificateDays }} days left.
{{- end }}
