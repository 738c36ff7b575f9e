// Streamlit opens a tooltip above its control. Near the top of the window it would then cover the
// navigation, so this moves such a tooltip to below the control.
if (!window.mlsaKeepsTooltipsLow) {
  window.mlsaKeepsTooltipsLow = true;
  const keepLow = () => {
    const header = document.querySelector("[data-testid=stHeader]");
    const floor = header ? header.getBoundingClientRect().bottom : 0;
    for (const tip of document.querySelectorAll("[role=tooltip]")) {
      const top = tip.getBoundingClientRect().top - (tip.mlsaShift || 0);
      const target = "[data-testid=stTooltipHoverTarget]";
      const control = document.querySelector(`${target}:hover`) ||
        document.querySelector(`${target}:focus-within`);
      const below = control ? control.getBoundingClientRect().bottom + 8 : 0;
      const shift = floor > top ? Math.round(Math.max(floor, below) - top) : 0;
      if (shift !== (tip.mlsaShift || 0)) {
        tip.mlsaShift = shift;
        tip.style.translate = `0 ${shift}px`;
      }
    }
  };
  // It looks at each frame while a tooltip is open, since the tooltip follows its control.
  let watching = false;
  const watch = () => {
    keepLow();
    watching = Boolean(document.querySelector("[role=tooltip]"));
    if (watching) requestAnimationFrame(watch);
  };
  new MutationObserver(() => watching || watch())
    .observe(document.body, { childList: true, subtree: true });
}
