name: lab
topology:
  defaults: {kind: linux}
  nodes:
    y: &plain
      image: alpine
    no:
    3: *plain
    d: {}
  links:
    - endpoints: ["y:eth1", "no:eth1"]
      vars: {delay: 1.5}
    - endpoints: [no:eth2, "3:eth1"]
      labels: {delay: "20"}
    - type: veth
      endpoints:
        - {node: 3, interface: eth2}
        - {node: d, interface: eth1}
      vars: {delay: 300.25}
    - endpoints: ["d:eth2", "y:eth2"]
      vars: {delay: 0}
    - endpoints: ["d:eth3", "host:d-eth3"]
    - type: dummy
      endpoint: {node: d, interface: eth4}
