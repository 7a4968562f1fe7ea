// Keeps this tab's secret across a reload, and asks before a tab with unsaved work is closed.
export default function ({ data, setStateValue }) {
  if (data.secret) sessionStorage.setItem("pt-gym", data.secret);
  const secret = sessionStorage.getItem("pt-gym") || "";
  if (data.heard !== secret) setStateValue("secret", secret);
  window.onbeforeunload = data.unsaved ? (event) => event.preventDefault() : null;
}
