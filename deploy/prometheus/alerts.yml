# Prometheus alert rules for mrct. They take each scrape job for one network, and need `http` in each config.
groups:
  - name: mrct
    rules:
      - alert: MrctNetworkSplit
        expr: min by (job) (mrct_nodes) < count by (job) (mrct_epoch)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The network {{ $labels.job }} is split"
          description: "Some node's tree reaches fewer nodes than are running. Run `mrct status --tree` on each side."

      - alert: MrctNodeDown
        expr: up == 0 and on (job, instance) present_over_time(mrct_epoch[1d])
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: "If its daemon has stopped, its bridge is cut off. If only the scrape fails, a split may be the cause."

      - alert: MrctDuplicateId
        expr: mrct_duplicate_id == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} sees two nodes with one id"
          description: "A host has been cloned. `mrct status` gives both addresses."

      - alert: MrctLinkDown
        expr: mrct_link_up == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.instance }} to node {{ $labels.peer }} is down"
          description: "`mrct status` gives the cause."

      - alert: MrctLinkDegraded
        expr: mrct_link_degraded == 1 or (mrct_cable_up == 0 and ignoring (cable) mrct_link_up == 1)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The link from {{ $labels.instance }} to node {{ $labels.peer }} has a bad cable"
          description: "It loses frames, drops the large ones, or is a standby that is down."

      - alert: MrctPortGuarded
        expr: mrct_ports_blocked > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps an unlisted port closed"
          description: "It leads back into the network, or has left the config. `mrct status` names it."

      - alert: MrctReloadFailed
        expr: mrct_config_error == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not reload its config"
          description: "It runs on the old one, and may not start again. `mrct status` gives the error."

      - alert: MrctRestartFailed
        expr: mrct_restart_error == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} could not restart in place"
          description: "It runs its old program, or has started the new one with its ports closed. `mrct status` gives the error."

      - alert: MrctConfigsDisagree
        expr: mrct_config_disagreements > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "The config of {{ $labels.instance }} differs from another node's"
          description: "A change has not reached every host. `mrct status` gives both values."

      - alert: MrctNoAgreement
        expr: mrct_agreed == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no final tree"
          description: "`reason` and `waiting_for` in `mrct status --json` lead to the node that stalls or flaps."

      - alert: MrctVlanOnCommonTree
        expr: mrct_vlan_own_tree == 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "VLAN {{ $labels.vlan }} has no tree of its own at {{ $labels.instance }}"
          description: "It follows the common tree. `mrct status --tree --vlan {{ $labels.vlan }}` names the hosts that keep it there."
