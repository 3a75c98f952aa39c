# For `promtool test rules`. All is well for five minutes, and then each fault begins at one node.
rule_files: [../../../deploy/prometheus/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="net", instance="c"}', values: 1x5 0x80}
      - {series: 'mrct_epoch{job="net", instance="c"}', values: 7x5 stale}
      - {series: 'mrct_epoch{job="net", instance="a"}', values: 7x85}
      - {series: 'mrct_epoch{job="net", instance="b"}', values: 7x85}
      - {series: 'mrct_nodes{job="net", instance="a"}', values: 3x5 1x80}
      - {series: 'mrct_nodes{job="net", instance="b"}', values: 3x5 2x80}
      - {series: 'mrct_epoch{job="other", instance="z"}', values: 1x85}
      - {series: 'mrct_nodes{job="other", instance="z"}', values: 1x85}
      - {series: 'up{job="web", instance="w"}', values: 0x85}
      - {series: 'mrct_link_up{job="net", instance="a", peer="1"}', values: 1x5 0x80}
      - {series: 'mrct_link_up{job="net", instance="b", peer="2"}', values: 1x85}
      - {series: 'mrct_cable_up{job="net", instance="a", peer="1", cable="0"}', values: 1x5 0x80}
      - {series: 'mrct_cable_up{job="net", instance="b", peer="2", cable="1"}', values: 1x5 0x80}
      - {series: 'mrct_link_degraded{job="net", instance="b", peer="3"}', values: 0x5 1x80}
      - {series: 'mrct_ports_blocked{job="net", instance="a"}', values: 0 1 0x3 1x80}
      - {series: 'mrct_config_error{job="net", instance="a"}', values: 0x5 1x80}
      - {series: 'mrct_restart_error{job="net", instance="a"}', values: 0x5 1x80}
      - {series: 'mrct_config_disagreements{job="net", instance="a"}', values: 0x5 2x80}
      - {series: 'mrct_duplicate_id{job="net", instance="a"}', values: 0x5 1x80}
      - {series: 'mrct_vlan_own_tree{job="net", instance="a", vlan="10"}', values: 1x5 0x80}
      - {series: 'mrct_vlan_own_tree{job="net", instance="a", vlan="20"}', values: 1x85}
      - {series: 'mrct_agreed{job="net", instance="a"}', values: 1 0 1x3 0x80}
    promql_expr_test:
      - expr: ALERTS{alertstate="firing"}
        eval_time: 5m
        exp_samples: []
      - expr: count by (alertname, job, instance) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - {labels: '{alertname="MrctNetworkSplit", job="net"}', value: 1}
          - {labels: '{alertname="MrctNodeDown", job="net", instance="c"}', value: 1}
          - {labels: '{alertname="MrctDuplicateId", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctLinkDown", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctLinkDegraded", job="net", instance="b"}', value: 2}
          - {labels: '{alertname="MrctPortGuarded", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctReloadFailed", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctRestartFailed", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctConfigsDisagree", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctNoAgreement", job="net", instance="a"}', value: 1}
          - {labels: '{alertname="MrctVlanOnCommonTree", job="net", instance="a"}', value: 1}
