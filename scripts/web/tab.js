// Keeps this tab's secret across a reload, hands over its files, and holds back clicks that are not meant.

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

const HALF_DATE_MILLISECONDS = 1000;
let halfDateLeftAt = -Infinity;

// Streamlit drops half a date without a word. The style sheet says so beside a field that is marked here.
function markHalfDate(event) {
  const field = event.target.closest?.('[data-testid="stDateInput"]');
  if (!field || field.contains(event.relatedTarget)) return;
  const parts = [...field.querySelectorAll('[role="spinbutton"]')];
  const empty = parts.filter((part) => part.dataset.placeholder).length;
  const hasShortYear = parts.some((part) => part.dataset.type === "year" && Number(part.textContent) < 1000);
  const isHalf = empty < parts.length && (empty > 0 || hasShortYear);
  field.toggleAttribute("data-half-date", isHalf);
  if (isHalf) halfDateLeftAt = event.timeStamp;
}

// The second click of a double click may land on a button that the first has just brought there.
// And a click that leaves half a date would act without that date.
function holdBackClick(event) {
  const leavesHalfDate = event.timeStamp - halfDateLeftAt < HALF_DATE_MILLISECONDS;
  halfDateLeftAt = -Infinity;
  const isButton = event.target.closest('[data-testid="stButton"]');
  if (isButton && (event.detail > 1 || leavesHalfDate)) event.stopImmediatePropagation();
}

export default function ({ data, setStateValue }) {
  if (data.secret) sessionStorage.setItem("pt-gym", data.secret);
  const secret = sessionStorage.getItem("pt-gym") || "";
  if (data.heard !== secret) setStateValue("secret", secret);
  if (!window.ptGuardsClicks) {
    document.addEventListener("click", holdBackClick, true);
    document.addEventListener("focusout", markHalfDate, true);
    window.ptGuardsClicks = true;
  }

  const [file] = data.outbox;
  if (!file) return;
  if (sessionStorage.getItem("pt-gym-delivered") !== file.id) {
    (file.page ? print : save)(file);
    sessionStorage.setItem("pt-gym-delivered", file.id);
  }
  setStateValue("delivered", file.id);
}
