// A click on a linked term asks the page to open that term's glossary entry, in place.
export default function ({ setTriggerValue }) {
  window.mlsaOpenTerm = (name) => setTriggerValue("term", name);
  if (window.mlsaListensForTerms) return;
  window.mlsaListensForTerms = true;
  const open = (event) => {
    const link = event.target.closest?.('a[href^="#term-"]');
    if (!link) return;
    event.preventDefault();
    event.stopPropagation();
    window.mlsaOpenTerm(link.getAttribute("href").slice("#term-".length));
  };
  document.addEventListener("click", open, true);
}
