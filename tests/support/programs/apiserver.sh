#!/usr/bin/env bash
# Applies the manifests in $1/out to a real API server, in the namespaces that this script is run in.
set -euo pipefail
cd "$1"
ip link set lo up
openssl genrsa -out accounts.key 2048 2>/dev/null
echo 'secret,admin,admin,system:masters' >tokens.csv
etcd --data-dir etcd 2>etcd.log &
kube-apiserver --etcd-servers http://127.0.0.1:2379 --cert-dir certificates --token-auth-file tokens.csv \
  --bind-address 127.0.0.1 --advertise-address 192.0.2.1 --endpoint-reconciler-type none \
  --service-cluster-ip-range 10.0.0.0/24 --service-account-issuer https://issuer.invalid \
  --service-account-key-file accounts.key --service-account-signing-key-file accounts.key 2>apiserver.log &

ask() {
  HOME=$PWD kubectl --server https://127.0.0.1:6443 --token secret --insecure-skip-tls-verify "$@"
}

until ask get namespace default >/dev/null 2>&1; do
  ((SECONDS < 120)) || { tail etcd.log apiserver.log >&2 && exit 1; }
  sleep 0.3
done
ask label namespace default pod-security.kubernetes.io/warn=restricted >&2
ask apply --validate=strict --warnings-as-errors --filename out >&2
ask get configmaps,secrets,services,deployments --selector app.kubernetes.io/name=mrct --output json
