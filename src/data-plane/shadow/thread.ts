// The work of a shadow migration that would block requests.
import { backgroundWork } from '../../foundation/util/background-thread.js';
import { FieldClassifier, type PrivacySettings } from '../../engines/privacy/field-classifier.js';
import { encodePair, type PairInput } from './pair.js';
import { study } from './study.js';

const JOBS = {
  pair: (input: PairInput & { privacy: PrivacySettings }) =>
    encodePair(input, new FieldClassifier(input.privacy)),
  study,
};

export type ShadowJobs = typeof JOBS;

export default backgroundWork(({ name, input }: { name: keyof ShadowJobs; input: never }) =>
  JOBS[name](input),
);
