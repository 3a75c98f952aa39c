//! Kubernetes manifests: for each node a ConfigMap, a Secret, a headless Service and a Deployment.

use std::{fs, path::Path};

use super::{CONTAINER_USER, NodeFiles, write_secret};
use crate::{
    output,
    terminal::failure::{Result, cannot},
};

pub fn host_name(node: usize) -> String {
    format!("mrct-{node}")
}

/// A file's content as a double-quoted YAML string of plain ASCII.
fn embed(path: &Path) -> Result<String> {
    let escape = |c: char| match c {
        '"' | '\\' => format!("\\{c}"),
        '\n' => "\\n".to_owned(),
        ' '..='~' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    let text = fs::read_to_string(path).map_err(cannot(format!("read {}", path.display())))?;
    Ok(format!("\"{}\"", text.chars().map(escape).collect::<String>()))
}

pub fn write(directory: &Path, nodes: usize, image: &str, keyed: bool, port: u16) -> Result<()> {
    let (mut manifests, mut secrets) = (Vec::new(), Vec::new());
    for node in 0..nodes {
        let name = host_name(node);
        let labels = format!("{{app.kubernetes.io/name: mrct, app.kubernetes.io/instance: {name}}}");
        let metadata = format!("metadata:\n  name: {name}\n  labels: {labels}");
        let config = embed(&NodeFiles::config_path(directory, node))?;
        if keyed {
            let keys = embed(&NodeFiles::keys_path(directory, node))?;
            secrets.push(format!("apiVersion: v1\nkind: Secret\n{metadata}\nstringData:\n  {node}.toml: {keys}\n"));
        }
        manifests.push(format!(
            r#"apiVersion: v1
kind: ConfigMap
{metadata}
data:
  node.toml: {config}
---
apiVersion: v1
kind: Service
{metadata}
spec:
  clusterIP: None
  # A node is ready only once it has a tree, for which its neighbours must reach it first.
  publishNotReadyAddresses: true
  selector: {labels}
  ports: [{{name: links, port: {port}}}]
---
apiVersion: apps/v1
kind: Deployment
{metadata}
spec:
  replicas: 1
  # Two pods with one id would take each other's links.
  strategy: {{type: Recreate}}
  selector:
    matchLabels: {labels}
  template:
    metadata:
      labels: {labels}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {CONTAINER_USER}
        runAsGroup: {CONTAINER_USER}
        fsGroup: {CONTAINER_USER}
        seccompProfile: {{type: RuntimeDefault}}
      containers:
        - name: mrct
          image: "{image}"
          imagePullPolicy: IfNotPresent
          args: [node, --config, /etc/mrct/nodes/node.toml, --log-format, json]
          ports: [{{name: links, containerPort: {port}}}]
          readinessProbe:
            exec:
              command: [/mrct, status, --check, --config, /etc/mrct/nodes/node.toml]
          resources:
            requests: {{cpu: 10m, memory: 16Mi}}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {{drop: [ALL]}}
          volumeMounts:
            - {{name: config, mountPath: /etc/mrct/nodes, readOnly: true}}
            - {{name: keys, mountPath: /etc/mrct/keys, readOnly: true}}
      volumes:
        - {{name: config, configMap: {{name: {name}}}}}
        # 288 is mode 0440: for the owner and fsGroup alone.
        - {{name: keys, secret: {{secretName: {name}, defaultMode: 288, optional: {optional}}}}}
"#,
            optional = !keyed
        ));
    }
    if keyed {
        write_secret(&directory.join("secrets.yaml"), &secrets.join("---\n"))?;
    }
    output::write(&directory.join("mrct.yaml"), &manifests.join("---\n"))
}
