# Any image with Go, a shell and Debian's CA bundle will do.
ARG BASE_IMAGE=golang:1.26

FROM --platform=$BUILDPLATFORM $BASE_IMAGE AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION
ARG REVISION
RUN stamp=github.com/prometheus/common/version \
    && CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -o /out/bin/fabric_access_exporter \
        -ldflags "-s -w -X $stamp.Version=$VERSION -X $stamp.Revision=$REVISION" . \
    && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /out/etc/ssl/certs/ca-certificates.crt \
    && install -m 644 LICENSE /out/LICENSE \
    && install -d -m 1777 /out/tmp \
    && install -d /data

FROM scratch
LABEL org.opencontainers.image.title="fabric_access_exporter" \
      org.opencontainers.image.description="Prometheus exporter for Microsoft Fabric permissions" \
      org.opencontainers.image.licenses="Apache-2.0"
COPY --from=build /out/ /
# A new volume takes its owner from this folder.
COPY --from=build --chown=65532:65532 /data /data
# By number, so that Kubernetes can tell that it is not root.
USER 65532:65532
# The flags' defaults then mean /config.yml and /data, whatever the command.
WORKDIR /
VOLUME /data
EXPOSE 19780
ENTRYPOINT ["/bin/fabric_access_exporter"]
