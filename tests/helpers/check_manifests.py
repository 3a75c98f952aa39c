"""Validates a Kubernetes deployment against the schema, and that it embeds each node's files whole."""

import sys
from pathlib import Path

import kubernetes_validate
import yaml

out = Path(sys.argv[1])
manifests = [manifest for path in out.glob("*.yaml") for manifest in yaml.safe_load_all(path.read_text())]
for manifest in manifests:
    kubernetes_validate.validate(manifest, kubernetes_validate.utils.latest_version(), strict=True)
    name = manifest["metadata"]["name"].removeprefix("mrct-") + ".toml"
    if manifest["kind"] == "ConfigMap":
        assert manifest["data"]["node.toml"] == (out / "nodes" / name).read_text()
    if manifest["kind"] == "Secret":
        assert manifest["stringData"][name] == (out / "keys" / name).read_text()
print(len(manifests), "manifests")
