FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock ./
COPY crates crates
RUN cargo build --release --locked -p trias

FROM debian:bookworm-slim
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates curl \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --uid 10001 --user-group --home-dir /project trias \
 && install -d -o trias -g trias /project
COPY --from=build /src/target/release/trias /usr/local/bin/trias
USER 10001:10001
WORKDIR /project
VOLUME /project
ENV TRIAS_LISTEN=0.0.0.0:7400 TRIAS_LOG_JSON=true
EXPOSE 7400
# Not /readyz: a restart does not mend an outage of the chain, and a freeze must still be taken in one.
HEALTHCHECK --interval=10s --timeout=3s --start-period=30s \
  CMD ["curl", "--fail", "--silent", "--noproxy", "*", "http://127.0.0.1:7400/healthz"]
ENTRYPOINT ["trias"]
CMD ["node"]
