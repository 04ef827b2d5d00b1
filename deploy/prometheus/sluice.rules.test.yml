# promtool test rules sluice.rules.test.yml
# Each alert fires for the instance "bad", and not for "good".
rule_files: [sluice.rules.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'up{instance="bad",job="sluiced"}', values: 0x30}
      - {series: 'up{instance="good",job="sluiced"}', values: 1x30}
    alert_rule_test:
      - alertname: SluiceDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, job: sluiced}
            exp_annotations:
              summary: 'sluiced on bad does not answer scrapes.'
              remedy: 'Read its log, and restart it if /healthz fails too.'

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="bad",job="sluiced"}', values: 1x2 9x20}
      - {series: 'process_start_time_seconds{instance="good",job="sluiced"}', values: 1x30}
    alert_rule_test:
      - alertname: SluiceRestarted
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, job: sluiced}
            exp_annotations:
              summary: 'sluiced on bad has restarted.'
              remedy: 'If nobody asked for that, read the end of its earlier log.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_port_up{instance="bad",port="core"}', values: 0x30}
      - {series: 'sluice_gateway_port_up{instance="good",port="core"}', values: 1x30}
    alert_rule_test:
      - alertname: SluicePortDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad, port: core}
            exp_annotations:
              summary: 'Port core of bad has no link.'
              remedy: 'Drain the gateway, then check the cable and the switch.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_worker_busy_seconds_total{instance="bad",worker="0"}', values: 0+54x30}
      - {series: 'sluice_gateway_worker_busy_seconds_total{instance="good",worker="0"}', values: 0+42x30}
    alert_rule_test:
      - alertname: SluiceWorkerBusy
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, worker: '0'}
            exp_annotations:
              summary: 'Worker 0 of bad is over 80% busy.'
              remedy: 'Add workers or gateways, or lower the limit on contexts.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_port_rx_missed_total{instance="bad",port="core"}', values: 0+600x30}
      - {series: 'sluice_gateway_port_rx_missed_total{instance="good",port="core"}', values: 5+1x30}
    alert_rule_test:
      - alertname: SluicePortMissesFrames
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, port: core}
            exp_annotations:
              summary: 'Port core of bad loses frames before a worker sees them.'
              remedy: 'Look for busy workers and long passes, and check core isolation with sluiced --check.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_drops_total{instance="bad",reason="drop_tx_full"}', values: 0+600x30}
      - {series: 'sluice_gateway_drops_total{instance="good",reason="drop_tx_full"}', values: 7x30}
      - {series: 'sluice_gateway_drops_total{instance="bad",reason="drop_ethertype"}', values: 0+600x30}
      - {series: 'sluice_gateway_drops_total{instance="good",reason="drop_ethertype"}', values: 0+600x30}
    alert_rule_test:
      - alertname: SluiceDropsOutput
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, reason: drop_tx_full}
            exp_annotations:
              summary: 'bad drops packets as drop_tx_full.'
              remedy: 'For a full queue or pool, lower the load. For a route or a neighbour, check the next hop with sluicectl ping.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_contexts{instance="bad"}', values: 89x30}
      - {series: 'sluice_gateway_contexts{instance="good"}', values: 80x30}
      - {series: 'sluice_gateway_contexts_limit{instance="bad"}', values: 100x30}
      - {series: 'sluice_gateway_contexts_limit{instance="good"}', values: 100x30}
      - {series: 'sluice_gateway_contexts_reserve{instance="bad"}', values: 2x30}
      - {series: 'sluice_gateway_contexts_reserve{instance="good"}', values: 2x30}
    alert_rule_test:
      - alertname: SluiceContextsNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'bad holds over 90% of its contexts.'
              remedy: 'Add a gateway, or raise admission.contexts if the workers have time to spare.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_media_ports{instance="bad",realm="core"}', values: 89x30}
      - {series: 'sluice_gateway_media_ports{instance="good",realm="core"}', values: 80x30}
      - {series: 'sluice_gateway_media_ports_limit{instance="bad",realm="core"}', values: 100x30}
      - {series: 'sluice_gateway_media_ports_limit{instance="good",realm="core"}', values: 100x30}
      - {series: 'sluice_gateway_media_ports_reserve{instance="bad",realm="core"}', values: 2x30}
      - {series: 'sluice_gateway_media_ports_reserve{instance="good",realm="core"}', values: 2x30}
    alert_rule_test:
      - alertname: SluiceMediaPortsNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, realm: core}
            exp_annotations:
              summary: 'Realm core of bad has used over 90% of its ports.'
              remedy: 'Widen the port_range of the realm, or add a gateway.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_commands_total{instance="bad",method="ReserveConnectionPoint",code="RESOURCE_EXHAUSTED"}', values: 0+5x30}
      - {series: 'sluice_gateway_commands_total{instance="good",method="ReserveConnectionPoint",code="RESOURCE_EXHAUSTED"}', values: 3x30}
    alert_rule_test:
      - alertname: SluiceRefusesCommands
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'bad refuses commands for want of capacity.'
              remedy: 'Compare contexts, media ports, transcoders, held bytes and the rate of new contexts with their limits.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="bad",method="ReserveConnectionPoint",le="0.1"}', values: 0+90x30}
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="good",method="ReserveConnectionPoint",le="0.1"}', values: 0+100x30}
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="bad",method="ReserveConnectionPoint",le="1"}', values: 0+100x30}
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="good",method="ReserveConnectionPoint",le="1"}', values: 0+100x30}
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="bad",method="ReserveConnectionPoint",le="+Inf"}', values: 0+100x30}
      - {series: 'sluice_gateway_command_duration_seconds_bucket{instance="good",method="ReserveConnectionPoint",le="+Inf"}', values: 0+100x30}
    alert_rule_test:
      - alertname: SluiceCommandsSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'bad takes over 100 ms for 1% of its commands.'
              remedy: 'Look for busy workers, and for other programs on the CPUs of sluiced.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_dtls_failed_total{instance="bad"}', values: 0+20x30}
      - {series: 'sluice_gateway_dtls_failed_total{instance="good"}', values: 0+5x30}
      - {series: 'sluice_gateway_dtls_established_total{instance="bad"}', values: 0+100x30}
      - {series: 'sluice_gateway_dtls_established_total{instance="good"}', values: 0+100x30}
    alert_rule_test:
      - alertname: SluiceHandshakesFail
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'DTLS fails on bad more than once for ten handshakes.'
              remedy: 'Find a failed context with sluicectl context list, and read its cause with sluicectl context show.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_draining{instance="bad"}', values: 1x70}
      - {series: 'sluice_gateway_draining{instance="good"}', values: 1x70}
      - {series: 'sluice_gateway_contexts{instance="bad"}', values: 0x70}
      - {series: 'sluice_gateway_contexts{instance="good"}', values: 4x70}
    alert_rule_test:
      - alertname: SluiceLeftDraining
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'bad has been drained and empty for an hour.'
              remedy: 'Finish the maintenance, then run sluicectl resume.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_certificate_expiry_timestamp_seconds{instance="bad",use="control"}', values: 1000000x30}
      - {series: 'sluice_gateway_certificate_expiry_timestamp_seconds{instance="good",use="control"}', values: 2000000x30}
    alert_rule_test:
      - alertname: SluiceCertificateExpires
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, use: control}
            exp_annotations:
              summary: 'The control certificate of bad has less than 14 days left.'
              remedy: 'Replace its files and send sluiced SIGHUP.'

  - interval: 1m
    input_series:
      - {series: 'sluice_gateway_call_records_lost_total{instance="bad"}', values: 0x2 3x20}
      - {series: 'sluice_gateway_call_records_lost_total{instance="good"}', values: 3x30}
    alert_rule_test:
      - alertname: SluiceLosesCallRecords
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'bad has lost call records.'
              remedy: 'Check the space, speed and permissions of the disk that takes them.'

  - interval: 1m
    input_series:
      - {series: 'sluice_alg_usable_gateways{instance="bad"}', values: 0x30}
      - {series: 'sluice_alg_usable_gateways{instance="good"}', values: 1x30}
    alert_rule_test:
      - alertname: SluiceNoUsableGateway
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: 'The ALG bad has no gateway for new calls.'
              remedy: 'Start or resume a gateway. The log of the ALG says why each is out of use.'

  - interval: 1m
    input_series:
      - {series: 'sluice_alg_gateway_state{instance="bad",gateway="a",state="dead"}', values: 1x30}
      - {series: 'sluice_alg_gateway_state{instance="good",gateway="a",state="dead"}', values: 0x30}
    alert_rule_test:
      - alertname: SluiceGatewayUnreachable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad, gateway: a}
            exp_annotations:
              summary: 'The ALG bad cannot reach gateway a.'
              remedy: 'Check that sluiced runs there, then the network and the certificates between them.'

  - interval: 1m
    input_series:
      - {series: 'sluice_alg_connections{instance="bad",side="access"}', values: 90x30}
      - {series: 'sluice_alg_connections{instance="good",side="access"}', values: 70x30}
      - {series: 'sluice_alg_connections_limit{instance="bad",side="access"}', values: 100x30}
      - {series: 'sluice_alg_connections_limit{instance="good",side="access"}', values: 100x30}
    alert_rule_test:
      - alertname: SluiceAlgNearLimit
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'The ALG bad has used over 80% of a limit.'
              remedy: 'Find it on the dashboard, and raise it in [limits] or add an ALG.'

  - interval: 1m
    input_series:
      - {series: 'sluice_alg_refusals_total{instance="bad",status="503"}', values: 0+10x30}
      - {series: 'sluice_alg_refusals_total{instance="good",status="503"}', values: 0+1x30}
      - {series: 'sluice_alg_calls_started_total{instance="bad"}', values: 0+100x30}
      - {series: 'sluice_alg_calls_started_total{instance="good"}', values: 0+100x30}
    alert_rule_test:
      - alertname: SluiceAlgRefusesCalls
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, instance: bad}
            exp_annotations:
              summary: 'The ALG bad fails over 5% of calls itself.'
              remedy: 'Read the warnings in its log, which give the cause of each refusal.'

  - interval: 1m
    input_series:
      - {series: 'sluice_alg_calls_ended_total{instance="bad",cause="no_media"}', values: 0+10x30}
      - {series: 'sluice_alg_calls_ended_total{instance="good",cause="no_media"}', values: 0+1x30}
      - {series: 'sluice_alg_calls_answered_total{instance="bad"}', values: 0+100x30}
      - {series: 'sluice_alg_calls_answered_total{instance="good"}', values: 0+100x30}
    alert_rule_test:
      - alertname: SluiceAlgHangsUp
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, instance: bad}
            exp_annotations:
              summary: 'The ALG bad ends over 5% of calls itself.'
              remedy: 'Read the lines with "hanging up" in its log, and the records of those calls.'
