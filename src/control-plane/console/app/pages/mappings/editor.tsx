import { useEffect, useRef, useState } from 'preact/hooks';
import { api } from '../../api.js';
import { parseInput, pretty } from '../../json.js';
import { useLoad, useSettled, useTask } from '../../loading.js';
import { TextArea } from '../../ui/controls.js';
import { Failure, Loaded, Note, Panel, sentence } from '../../ui/layout.js';
import { Json } from '../../ui/values.js';
import { Rules, type Mapping, type OpenField } from './rules.js';

interface Sample {
  before: unknown;
  after?: unknown;
  refusal?: string;
  expected?: unknown;
}

/** The mapping of one body. */
export interface Reviewed {
  mapping: Mapping;
  open: OpenField[];
  samples: Sample[];
}

interface Saving {
  label: string;
  save: (mapping: unknown) => Promise<unknown>;
  /** Called while an editor is open. Gives what to call when it closes. */
  hold?: () => () => void;
}

/** For a page that must not decide, or turn away, while there are edits that it has not saved. */
export function useEditors(): { isEditing: boolean; hold: () => () => void } {
  const [count, setCount] = useState(0);
  const hold = () => {
    setCount((now) => now + 1);
    return () => setCount((now) => now - 1);
  };
  return { isEditing: count > 0, hold };
}

export function MappingPanels({ title, body, saving }: { title: string; body: Reviewed; saving: Saving }) {
  const [isEditing, setEditing] = useState(false);
  if (isEditing)
    return <Editor title={title} body={body} saving={saving} onClose={() => setEditing(false)} />;
  return (
    <>
      <Panel title={title} aside={<button onClick={() => setEditing(true)}>Edit</button>}>
        <Rules {...body} />
      </Panel>
      {body.samples.map((sample, index) => (
        <div key={index} class="columns">
          <Panel title="Source">
            <Json value={sample.before} />
          </Panel>
          <Panel title="Target">
            <Outcome {...sample} />
          </Panel>
        </div>
      ))}
    </>
  );
}

const Outcome = ({ after, refusal, expected }: Sample) => (
  <>
    {refusal === undefined ? <Json value={after} /> : <Note tone="warn">Refused: {refusal}</Note>}
    {expected !== undefined && (
      <details open>
        <summary>The example wants</summary>
        <Json value={expected} />
      </details>
    )}
  </>
);

function Editor({
  title,
  body,
  saving,
  onClose,
}: {
  title: string;
  body: Reviewed;
  saving: Saving;
  onClose: () => void;
}) {
  const [rules, setRules] = useState(pretty(body.mapping));
  const [input, setInput] = useState(pretty(body.samples[0]?.before ?? {}));
  const [settledRules, settledInput] = [useSettled(rules), useSettled(input)];
  const preview = useLoad(settledRules + settledInput, async () => {
    const asked = {
      mapping: parseInput(settledRules, 'The mapping'),
      inputs: [parseInput(settledInput, 'The source')],
    };
    return await api<{ samples: Sample[] }>('POST', '/preview', asked);
  });
  const task = useTask();
  const area = useRef<HTMLDivElement>(null);
  useEffect(() => {
    area.current?.querySelector('textarea')?.focus();
    return saving.hold?.();
  }, []);
  const buttons = (
    <>
      <button onClick={onClose}>Cancel</button>
      <button
        class="primary"
        aria-busy={task.isBusy}
        onClick={() => task.run(() => saving.save(parseInput(rules, 'The mapping')).then(onClose))}
      >
        {saving.label}
      </button>
    </>
  );
  return (
    <Panel title={title} aside={buttons}>
      <Failure error={task.error} />
      <div class="columns pad" ref={area}>
        <TextArea label="Mapping" rows={28} value={rules} onChange={setRules} />
        <div class="stack">
          <TextArea label="Source" rows={10} value={input} onChange={setInput} />
          <Panel title="Preview">
            {preview.error ? (
              <Note tone="warn">{sentence(preview.error)}</Note>
            ) : (
              <Loaded from={preview}>{({ samples: [sample] }) => sample && <Outcome {...sample} />}</Loaded>
            )}
          </Panel>
        </div>
      </div>
    </Panel>
  );
}
