/** The HTML of a response, as nodes of this document. */
export async function fragmentOf(response) {
  const template = document.createElement("template");
  template.innerHTML = await response.text().catch(() => "");
  return document.importNode(template.content, true);
}
