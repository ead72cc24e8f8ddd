# Build from the top of the checkout:
#   docker build -f deploy/Dockerfile -t signcorr .

FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel COMMIT=unknown
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION -X main.commit=$COMMIT" -o /signcorr ./cmd/signcorr

# CA certificates, time zones and /tmp; no shell.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /signcorr /usr/local/bin/signcorr
# A number, so that Kubernetes can verify runAsNonRoot.
USER 65532:65532
# Loopback is out of reach from outside a container. This variable beats
# http.listen in a file, so override it with another variable or a flag.
ENV SIGNCORR_HTTP_LISTEN=:8080
EXPOSE 8080
ENTRYPOINT ["/usr/local/bin/signcorr"]
CMD ["run"]
