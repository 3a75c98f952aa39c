# Built by `scripts/cluster.sh image`, from a context that holds one statically linked binary and,
# if the host's glibc is old, the libraries that resolve names.
FROM scratch
COPY . /
USER 65532:65532
ENTRYPOINT ["/mrct"]
