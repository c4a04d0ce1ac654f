# docs/deployment.md shows how to build and run this image.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS build
WORKDIR /src
COPY scripts/packages.sh scripts/
RUN bash -c 'source scripts/packages.sh && install_packages "${build_packages[@]}" "${packaging_packages[@]}"'

COPY . .
# How many compilers run at once; by default one a CPU.
ARG JOBS
# The package knows which libraries the programs need.
RUN cmake -B build -G Ninja -DFLOE_TESTS=OFF \
 && cmake --build build --parallel "${JOBS:-$(nproc)}" --target package \
 && dpkg-deb --extract build/packages/floe_*.deb /package \
 && dpkg-deb --field build/packages/floe_*.deb Depends > /package/depends

FROM ${BASE}
COPY --from=build /package/depends /usr/share/floe/depends
RUN apt-get update -qq \
 && DEBIAN_FRONTEND=noninteractive \
    apt-get satisfy -y -qq --no-install-recommends "$(cat /usr/share/floe/depends)" \
 && apt-get clean \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --gid 7400 floe \
 && useradd --uid 7400 --gid floe --no-log-init --home-dir /data --shell /usr/sbin/nologin floe \
 && install -d -o floe -g floe -m 700 /data
COPY --from=build /package/usr/bin/ /usr/bin/
COPY deploy/container/health-check.sh /usr/bin/floe-health-check

# A number, so that Kubernetes can tell that it is not root.
USER 7400:7400
# With this address the server starts only if it has a password or client certificates.
ENV FLOE_BIND=0.0.0.0 FLOE_DATA_DIR=/data
VOLUME /data
EXPOSE 7400
HEALTHCHECK --interval=10s --timeout=5s --start-period=30m CMD ["floe-health-check"]
ENTRYPOINT ["floe-server"]
