# Serves the config that is mounted at /config. See "In a container" in docs/deploying.md.

# Any Debian or Ubuntu image with Node and npm.
ARG BASE=node:22-slim

FROM ${BASE} AS build
WORKDIR /src
COPY . .
# One step, so that no layer holds the development packages, which take most of a gigabyte.
RUN npm ci --ignore-scripts --no-audit --no-fund \
 && npm run build \
 && cp node_modules/@sqld/*/sqld /usr/local/bin/ \
 && npm prune --omit=dev --omit=peer --ignore-scripts --no-audit --no-fund \
 && rm -rf node_modules/.cache \
 && mkdir node_modules/skillwright \
 && cp -r package.json LICENSE dist migrations node_modules/skillwright/

FROM ${BASE} AS runtime
# Node has certificates of its own, but sqld does not start without those of the system.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates tini \
 && rm -rf /var/lib/apt/lists/* \
 && install -d -o 1000 -g 1000 /data
# Node never reaps a process that it did not start, such as one that an MCP server leaves behind. tini does.
# It signals only the server, so that the sandbox and the MCP servers stay up while the last runs end.
ENTRYPOINT ["tini", "-s", "--"]

# The database for compose.yaml: the libSQL server that the tests use.
FROM runtime AS sqld
COPY --from=build /usr/local/bin/sqld /usr/local/bin/
ENV SQLD_DB_PATH=/data/sqld SQLD_HTTP_LISTEN_ADDR=0.0.0.0:8080
# A number, so that Kubernetes can tell that it is not root.
USER 1000:1000
VOLUME /data
HEALTHCHECK --interval=5s --timeout=5s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.SQLD_HTTP_LISTEN_ADDR.split(':').pop() + '/health').then(({ ok }) => process.exit(ok ? 0 : 1))"]
CMD ["sqld", "--no-welcome", "--disable-metrics"]

FROM runtime AS server
# Node looks for packages in every folder above a module, so tool modules in /config can import these.
COPY --from=build /src/node_modules /node_modules
RUN ln -s /node_modules/skillwright/dist/cli/main.js /usr/local/bin/skillwright
ENV NODE_ENV=production HOST=0.0.0.0 PORT=3000 DATABASE_URL=file:/data/data.db
WORKDIR /config
USER 1000:1000
VOLUME /data
EXPOSE 3000
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:' + process.env.PORT + '/healthz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
CMD ["sh", "-c", "exec skillwright serve --host \"$HOST\" --port \"$PORT\""]
