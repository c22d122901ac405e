"""What MkDocs needs beside the pages: a home page, executed notebooks, and MathML.

Everything is made while the site is built, so that the site loads nothing from a network.
"""

import base64
import html
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import nbformat
from jupyter_client.manager import AsyncKernelManager
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from nbclient import NotebookClient
from pygments.formatters import HtmlFormatter  # type: ignore[import-untyped]

ROOT = Path(__file__).parents[2]
OUTSIDE_LINK = re.compile(r"\]\(\.\./((?:benchmarks|femtoopt)/[^)#]+)")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the README, the colours of code, the linked files outside docs/, and the notebooks."""
    made: dict[str, str | bytes] = {
        "index.md": (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "]("),
        "site/code.css": HtmlFormatter().get_style_defs(".highlight"),
    }
    for page in files.documentation_pages():
        for name in OUTSIDE_LINK.findall(page.content_string):
            text = (ROOT / name).read_text(encoding="utf-8")
            made[f"source/{name}"] = text.replace("../docs/", "../../")
    for notebook in sorted(Path(config.docs_dir).glob("*.ipynb")):
        made |= _notebook_files(notebook)
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links at what `on_files` added. A notebook's link that starts with `./` is kept."""
    markdown = OUTSIDE_LINK.sub(r"](source/\1", markdown)
    return re.sub(r"\]\(([\w-]+)\.ipynb\)", r"](\1.md)", markdown)


def on_page_content(content: str, **_: object) -> str:
    """Turn LaTeX into MathML, which browsers show without a script."""
    return FORMULA.sub(_mathml, content)


def _mathml(formula: re.Match[str]) -> str:
    display = "block" if formula[1] == "div" else "inline"
    latex = html.unescape(formula[2]).replace(r"\bar", r"\overline")  # A bar is hard to see.
    return convert(latex, display=display)


def _notebook_files(path: Path) -> dict[str, str | bytes]:
    """Run a notebook in a scratch folder, and return its page and its images by name."""
    notebook = nbformat.read(path, as_version=4)  # type: ignore[no-untyped-call]
    with tempfile.TemporaryDirectory() as folder:
        kernel = AsyncKernelManager()
        if os.name == "posix":  # The kernel warns of TCP without encryption.
            kernel.transport, kernel.ip = "ipc", str(Path(folder, "kernel"))
        NotebookClient(notebook, km=kernel).execute(cwd=folder, cleanup_kc=True)
    images: dict[str, bytes] = {}
    parts = [part for cell in notebook.cells for part in _cell_parts(cell, path.stem, images)]
    parts.append(f"This page is a notebook that you can [download](./{path.name}) and run.")
    return {f"{path.stem}.md": "\n\n".join(parts), **images}


def _cell_parts(cell: nbformat.NotebookNode, stem: str, images: dict[str, bytes]) -> Iterator[str]:
    """The Markdown of a cell and of its outputs. Figures are added to `images`."""
    if cell.cell_type == "markdown":
        yield cell.source
        return
    yield f"```python\n{cell.source}\n```"
    for output in cell.outputs:
        data = output.get("data", {})
        if "image/png" in data:
            name = f"{stem}-{len(images) + 1}.png"
            images[name] = base64.b64decode(data["image/png"])
            yield f"![The figure that the code above draws]({name})"
        elif "text/html" in data:
            yield f'<div class="output">\n{data["text/html"]}\n</div>'
        elif output.get("name") != "stderr":
            text = output.get("text") or data["text/plain"]
            yield f'<div class="output"><pre>{html.escape(text.rstrip())}</pre></div>'
