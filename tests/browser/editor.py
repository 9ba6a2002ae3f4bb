"""The editor as a user meets it: by the labels of its fields and buttons."""

import re

from playwright.sync_api import expect


class Editor:
    def __init__(self, page):
        self.page = page

    def start(self, network):
        self.page.goto(network.get_absolute_url())
        self.page.get_by_role("button", name="Write a spec").click()
        self.page.wait_for_url("**/edit/inputs/")
        return self

    def open(self, spec, tab, property_name=None):
        self.page.goto(
            f"{spec.get_absolute_url()}edit/{tab}/" + (f"?property={property_name}" if property_name else "")
        )
        return self

    def settle(self):
        self.page.wait_for_selector("body:not([data-busy])")

    def tab(self, title):
        self.page.get_by_role("navigation", name="Parts of the spec").get_by_role("link", name=title).click()
        self.page.wait_for_url(f"**/edit/{title.lower()}/*")
        self.page.wait_for_load_state()

    def group(self, name):
        return self.page.get_by_role("group", name=name, exact=True)

    def press(self, name, within=None):
        (within or self.page).get_by_role("button", name=name, exact=True).last.click()
        self.settle()

    def fill(self, values, within=None):
        """Fills the last field with each label, in order, and leaves it as a user would."""
        for label, value in values.items():
            field = (within or self.page).get_by_label(label, exact=True).last
            if field.evaluate("field => field.localName") == "select":
                field.select_option(label=value)
            else:
                field.fill(value)
                field.blur()
            self.settle()

    def condition(self, block, what, comparison, value=None, upper=None, *, add=None):
        """Fills the last row of a block, after pressing `add`."""
        if add:
            self.press(add, self.group(block))
        values = {"What": what, "Comparison": comparison, "Value": value, "Upper value": upper}
        self.fill({label: value for label, value in values.items() if value is not None}, self.group(block))

    def new_property(self, template, name):
        if self.page.get_by_role("link", name="+ New property").count():
            self.page.get_by_role("link", name="+ New property").click()
            self.page.wait_for_url("**/?property=")
        self.press(template)
        self.fill({"Property's name": name})

    def drag(self, first, last):
        """From one (row, column) of the grid to another."""
        canvas = self.page.locator("cell-grid canvas[data-cell]").first
        canvas.scroll_into_view_if_needed()
        box, cell = canvas.bounding_box(), float(canvas.get_attribute("data-cell"))
        start, end = (
            (box["x"] + (column + 0.5) * cell, box["y"] + (row + 0.5) * cell) for row, column in (first, last)
        )
        with self.page.expect_response(lambda response: response.request.method == "POST"):
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=5)
            self.page.mouse.up()
        self.settle()

    def verify(self, verdict):
        """Leaves the page on the finished run, and returns its id."""
        self.page.get_by_role("button", name="Verify", exact=True).click()
        self.page.wait_for_url("**/runs/*/*")
        expect(self.page).to_have_title(re.compile("Proved|Violated|Unknown|Vacuous|Failed", re.I), timeout=180_000)
        assert verdict in self.page.title().lower()
        return re.search(r"/runs/([^/]+)/", self.page.url)[1]

    def source(self):
        self.tab("YAML")
        return self.page.get_by_label("The spec as YAML").input_value()
