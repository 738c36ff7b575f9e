// Asks the server each second whether the presenter has done anything, and if so redraws the page.
// That costs the server far less than a class of pages that redraw themselves at intervals.
const PATIENCE = 5000; // milliseconds, before a redrawing that seems lost is asked for again

export default function ({ data, setTriggerValue }) {
  const first = !window.mlsaClass;
  window.mlsaClass = { ...data, setTriggerValue, askedAt: -Infinity };
  if (!first) return;
  const look = async () => {
    try {
      const reply = await fetch(window.mlsaClass.address, { cache: "no-store" });
      const [version, page] = [await reply.text(), window.mlsaClass];
      if (reply.ok && version !== page.version && performance.now() > page.askedAt + PATIENCE) {
        page.askedAt = performance.now();
        page.setTriggerValue("news", version);
      }
    } catch {
      // The server is away. Streamlit says so itself.
    }
    setTimeout(look, 1000);
  };
  setTimeout(look, 1000);
}
