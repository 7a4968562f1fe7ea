// Keeps this tab's secret across a reload, hands over its files, and asks before unsaved work is closed.

function save({ name, content }) {
  const bytes = Uint8Array.from(atob(content), (letter) => letter.charCodeAt(0));
  const href = URL.createObjectURL(new Blob([bytes], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 600_000);
}

// The page is printed from a frame of its own, without the app around it.
function print({ page }) {
  document.getElementById("pt-print")?.remove();
  const frame = Object.assign(document.createElement("iframe"), { id: "pt-print", srcdoc: page });
  frame.sandbox = "allow-same-origin allow-modals";
  frame.onload = () => frame.contentWindow.print();
  document.body.append(frame);
}

export default function ({ data, setStateValue }) {
  if (data.secret) sessionStorage.setItem("pt-gym", data.secret);
  const secret = sessionStorage.getItem("pt-gym") || "";
  if (data.heard !== secret) setStateValue("secret", secret);
  window.onbeforeunload = data.unsaved ? (event) => event.preventDefault() : null;

  const [file] = data.outbox;
  if (!file) return;
  if (sessionStorage.getItem("pt-gym-delivered") !== file.id) {
    (file.page ? print : save)(file);
    sessionStorage.setItem("pt-gym-delivered", file.id);
  }
  setStateValue("delivered", file.id);
}
