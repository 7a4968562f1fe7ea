// A button that prints a page of its own, without the app around it.
export default function ({ data, parentElement }) {
  const button = parentElement.querySelector("button");
  const frame = parentElement.querySelector("iframe");
  button.textContent = data.label;
  button.onclick = () => {
    frame.onload = () => frame.contentWindow.print();
    frame.srcdoc = data.page;
  };
}
