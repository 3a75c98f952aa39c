# Built by `scripts/cluster.sh image`, from a context that holds one statically linked binary.
FROM scratch
COPY mrct /mrct
USER 65532:65532
ENTRYPOINT ["/mrct"]
