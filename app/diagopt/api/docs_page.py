"""The page at /docs. Its addresses are relative, so it works under any prefix that a proxy adds."""

from fastapi import APIRouter
from fastapi.responses import HTMLResponse

# `FastAPIOffline` serves Swagger UI's files. Only the browser knows where "Try it out" must go.
_PAGE = """<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>diagopt API</title>
  <link rel="icon" href="dashboard/icon.svg">
  <link rel="stylesheet" href="static-offline-docs/swagger-ui.css">
</head>
<body>
  <div id="swagger-ui"></div>
  <script src="static-offline-docs/swagger-ui-bundle.js"></script>
  <script type="module">
    const api = await (await fetch("openapi.json")).json();
    SwaggerUIBundle({
      dom_id: "#swagger-ui",
      spec: { ...api, servers: [{ url: new URL(".", location).href.slice(0, -1) }] },
      deepLinking: true,
      // Deleting comes last, or the examples after it would find no session.
      operationsSorter: (a, b) => (a.get("method") === "delete") - (b.get("method") === "delete"),
      showCommonExtensions: true,
      validatorUrl: null, // by default it calls swagger.io
    });
  </script>
  <p><a href="openapi.json">The OpenAPI document</a></p>
</body>
</html>
"""


def routes() -> APIRouter:
    router = APIRouter(include_in_schema=False)

    @router.get("/docs")
    async def docs() -> HTMLResponse:
        return HTMLResponse(_PAGE)

    return router
