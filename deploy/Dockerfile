# From the top of the checkout: docker build -f deploy/Dockerfile -t streamer:0.1.0 .
FROM python:3.13-slim AS build
# Optional parts to add, separated by commas.
ARG EXTRAS=""
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY producers producers
COPY streamer streamer
RUN python -m venv /opt/streamer \
    && /opt/streamer/bin/pip install --no-cache-dir --constraint constraints.txt ".${EXTRAS:+[$EXTRAS]}"

FROM python:3.13-slim
COPY --from=build /opt/streamer /opt/streamer
RUN useradd --uid 10001 --user-group --home-dir /var/lib/streamer streamer \
    && install --directory --owner streamer --group streamer /var/lib/streamer
# A number, so that Kubernetes can tell that it is not root.
USER 10001
WORKDIR /var/lib/streamer
# Kernels are compiled for the processor that runs them, so not at build time. A volume here keeps them.
ENV NUMBA_CACHE_DIR=/var/lib/streamer/kernels \
    STREAMER_STATE_DIR=/var/lib/streamer/state \
    PATH=/opt/streamer/bin:$PATH
EXPOSE 8000
ENTRYPOINT ["streamer"]
CMD ["--help"]
