# Prometheus alert rules for an SCP in the namespace scpsvc. The Helm chart renders the same rules for its own
# namespace, with the thresholds of its `alerts` values; see docs/deployment.md.
groups:
  - name: SCPAlerts
    rules:
      - alert: SCPIngressTrafficRateAboveMinorThreshold
        expr: >-
          sum by (namespace, ocscp_locality)
          (rate(ocscp_metric_total_http_rx_req{app="scp-worker", namespace="scpsvc"}[2m]))
          >= 800 < 900
        labels: { severity: Minor }
        annotations:
          summary: '{{ $labels.ocscp_locality }} receives {{ $value | printf "%.0f" }} requests/s'
          description: The minor threshold is 800 requests/s.
      - alert: SCPIngressTrafficRateAboveMajorThreshold
        expr: >-
          sum by (namespace, ocscp_locality)
          (rate(ocscp_metric_total_http_rx_req{app="scp-worker", namespace="scpsvc"}[2m]))
          >= 900 < 950
        labels: { severity: Major }
        annotations:
          summary: '{{ $labels.ocscp_locality }} receives {{ $value | printf "%.0f" }} requests/s'
          description: The major threshold is 900 requests/s.
      - alert: SCPIngressTrafficRateAboveCriticalThreshold
        expr: >-
          sum by (namespace, ocscp_locality)
          (rate(ocscp_metric_total_http_rx_req{app="scp-worker", namespace="scpsvc"}[2m]))
          >= 950
        labels: { severity: Critical }
        annotations:
          summary: '{{ $labels.ocscp_locality }} receives {{ $value | printf "%.0f" }} requests/s'
          description: The critical threshold is 950 requests/s.
      # A series is born at its first failure, which increase() alone would miss. Those of departed endpoints are old.
      - alert: SCPRoutingFailedForServiceAlert
        expr: >-
          sum by (namespace, ocscp_locality, ocscp_nf_type, ocscp_nf_service_type) (
          (ocscp_metric_total_routing_send_fail{app="scp-worker", namespace="scpsvc", ocscp_nf_end_point!="departed"}
          unless ocscp_metric_total_routing_send_fail{app="scp-worker", namespace="scpsvc", ocscp_nf_end_point!="departed"} offset 2m)
          or increase(ocscp_metric_total_routing_send_fail{app="scp-worker", namespace="scpsvc", ocscp_nf_end_point!="departed"}[2m])
          ) > 0
        labels: { severity: Minor }
        annotations:
          summary: '{{ $labels.ocscp_locality }} cannot route to {{ $labels.ocscp_nf_service_type }}'
          description: '{{ $value | printf "%.0f" }} requests for {{ $labels.ocscp_nf_type }} failed in 2m.'
      # The three parts are threads of one process, so these are three levels of one figure.
      - alert: SCPWorkerPodMemoryUsage
        expr: process_resident_memory_bytes{app="scp-worker", namespace="scpsvc"} > 4 * 2^30
        for: 2m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} holds {{ $value | humanize1024 }}B'
          description: The threshold is 4 GiB.
      - alert: SCPPilotPodMemoryUsage
        expr: process_resident_memory_bytes{app="scp-worker", namespace="scpsvc"} > 6 * 2^30
        for: 2m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} holds {{ $value | humanize1024 }}B'
          description: The threshold is 6 GiB.
      - alert: SCPSoothsayerPodMemoryUsage
        expr: process_resident_memory_bytes{app="scp-worker", namespace="scpsvc"} > 8 * 2^30
        for: 2m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} holds {{ $value | humanize1024 }}B'
          description: The threshold is 8 GiB.
      - alert: SCPOverloaded
        expr: max_over_time(scp_overload{app="scp-worker", namespace="scpsvc"}[1m]) == 1
        labels: { severity: Major }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} is short of {{ $labels.resource }}'
          description: It turns work away. Add replicas or raise the limit.
      # An endpoint that stays broken is let back in between ejections, which must not clear the alert.
      - alert: SCPProducerEjected
        expr: >-
          max by (namespace, nf_type)
          (max_over_time(scp_ejected_endpoints{app="scp-worker", namespace="scpsvc"}[2m])) > 0
        labels: { severity: Minor }
        annotations:
          summary: '{{ $value }} endpoints of {{ $labels.nf_type }} are ejected'
          description: They failed several times in a row. The command scp5g status names them.
      - alert: SCPNrfLost
        expr: scp_nrf_up{app="scp-worker", namespace="scpsvc"} == 0
        for: 1m
        labels: { severity: Major }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} reaches no NRF'
          description: It routes by the last topology that it learned.
      - alert: SCPServiceFailing
        expr: max_over_time(scp_notices{app="scp-worker", namespace="scpsvc", level="error", kind!="no-nrf"}[1m]) > 0
        for: 2m
        labels: { severity: Major }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} reports {{ $labels.kind }}'
          description: A type of NF has no producer left, or the NRF refuses us. The command scp5g status says which.
      - alert: SCPTopologyInDoubt
        expr: scp_notices{app="scp-worker", namespace="scpsvc", level="warning"} > 0
        for: 5m
        labels: { severity: Warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} reports {{ $labels.kind }}'
          description: A profile is not used in full, or some may be missing. The command scp5g status says which.
      - alert: SCPCertificateExpiring
        expr: >-
          scp_tls_certificate_expiry_timestamp_seconds{app="scp-worker", namespace="scpsvc"}
          - time() < 14 * 86400
        labels: { severity: Warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} needs a new {{ $labels.use }} certificate'
          description: It has less than 14 days left.
