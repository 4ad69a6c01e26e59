// Starts Swagger UI. Its validator is off because that is a service on the internet.
SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#reference",
  deepLinking: true,
  validatorUrl: null,
});
