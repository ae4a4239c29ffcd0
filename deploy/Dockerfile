# From the repository's root:
#   docker build -f deploy/Dockerfile --build-arg VERSION=v1.0.0 -t ballast:v1.0.0 .
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=devel
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X main.version=$VERSION" -o /out/pipeline ./cmd/pipeline
# The commands that read files sort them in /tmp.
RUN mkdir /empty

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build --chown=65532:65532 /empty /tmp
COPY --from=build /out/pipeline /pipeline
USER 65532:65532
ENV BALLAST_LISTEN=:9464
EXPOSE 9464
ENTRYPOINT ["/pipeline"]
CMD ["run", "-c", "/etc/ballast/ballast.yaml"]
