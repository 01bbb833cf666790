# From the top of the checkout: docker build -f deploy/Dockerfile -t streamer:0.1.0 .
FROM python:3.13-slim AS build
# Optional parts to add, separated by commas.
ARG EXTRAS=""
# gssapi has no wheel for Linux, so it is compiled here against Kerberos's headers.
RUN case "$EXTRAS" in *kerberos*) \
        apt-get update && apt-get install --yes --no-install-recommends gcc libc6-dev libkrb5-dev ;; \
    esac
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY producers producers
COPY streamer streamer
RUN python -m venv /opt/streamer \
    && /opt/streamer/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"
# For a baseline processor, so that a container starts without compiling on whichever model runs it.
RUN /opt/streamer/bin/streamer compile --baseline

FROM python:3.13-slim
ARG EXTRAS=""
COPY --from=build /opt/streamer /opt/streamer
RUN case "$EXTRAS" in *kerberos*) \
        apt-get update && apt-get install --yes --no-install-recommends libgssapi-krb5-2 \
        && rm -rf /var/lib/apt/lists/* ;; \
    esac \
    && useradd --uid 10001 --user-group --home-dir /var/lib/streamer streamer \
    && install --directory --owner streamer --group streamer /var/lib/streamer
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /var/lib/streamer
# A processor that is older than the baseline compiles its own kernels. A volume here keeps them.
ENV NUMBA_CACHE_DIR=/var/lib/streamer/kernels \
    STREAMER_STATE_DIR=/var/lib/streamer/state \
    PATH=/opt/streamer/bin:$PATH
EXPOSE 8000
ENTRYPOINT ["streamer"]
CMD ["--help"]
