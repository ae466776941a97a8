import test from 'ava';
import { model, Schema } from 'mongoose';
import { pushes, startApp } from 'sparkgap/testing';
import { refusal } from '../support/serve.ts';

const SECRET = 'do not send';
const hidden = { type: String, select: false, default: SECRET };
const Key = new Schema({ label: String, code: hidden });
const Member = model(
  'Member',
  new Schema({
    name: String,
    pin: hidden,
    settings: { colour: String, token: hidden },
    keys: [Key],
    main: Key,
  }),
);
const Club = model(
  'Club',
  new Schema({
    title: String,
    pin: String,
    extra: Schema.Types.Mixed,
    owner: { type: Schema.Types.ObjectId, ref: 'Member' },
    members: [{ type: Schema.Types.ObjectId, ref: 'Member' }],
  }),
);

let value;
const app = await startApp({
  routes: (_app, crossroads) =>
    crossroads
      .addRoute('/reply', () => value)
      .addRoute('/push', async (spark) => spark.response(value))
      .addRoute('/error', (spark) => spark.error({ value })),
});
const client = app.connect();
const heard = pushes(client);

const key = { label: 'front door' };
const member = await Member.create({
  name: 'visible',
  settings: { colour: 'red' },
  keys: [key],
  main: key,
});
await Club.create({
  title: 'club',
  pin: 'a public pin',
  extra: { pin: 'mixed', n: 1 },
  owner: member,
  members: [member],
});

const ALL = '+pin +settings.token +keys.code +main.code';
const populated = (select = ALL) => Club.findOne().populate({ path: 'owner members', select });
const lookup = { $lookup: { from: 'members', localField: 'owner', foreignField: '_id', as: 'owner' } };

const forms = {
  'a new document': () => member,
  'a loaded document': () => Member.findOne().select(ALL),
  'a lean result': () => Member.findOne().select(ALL).lean(),
  'a lean result without its id': () => Member.find().select('name pin -_id').lean(),
  'toObject()': () => member.toObject(),
  'a spread copy': async () => ({ ...(await Member.findOne().select(ALL).lean()), rank: 1 }),
  'a list within an object': () => ({ page: { items: [[member]] } }),
  'a populated document': () => populated(),
  'a populated document without its id': () => populated('name pin -_id'),
  'a lean populated result': () => populated().lean(),
  'a lean populated result without its id': () => populated('name pin -_id').lean(),
  'an aggregation': () => Club.aggregate([lookup]),
  'an aggregation without ids': () => Club.aggregate([lookup, { $project: { 'owner.name': 1, 'owner.pin': 1 } }]),
  'a nested object': () => ({ name: 'visible', part: member.settings }),
  'a lean nested object': async () => ['visible', (await Member.findOne().select(ALL).lean()).settings],
  'a subdocument': () => ['visible', member.main, member.keys],
  'lean subdocuments': async () => ['visible', (await Member.findOne().select(ALL).lean()).keys],
  'unwound subdocuments': async () => [
    'visible',
    await Member.aggregate([{ $unwind: '$keys' }, { $replaceRoot: { newRoot: '$keys' } }]),
  ],
  "the driver's own result": () => Member.collection.findOne(),
};

test.after.always(() => app.close());

for (const [form, make] of Object.entries(forms)) {
  test.serial(`no hidden field leaves in ${form}`, async (t) => {
    value = await make();
    const before = JSON.stringify(value);
    t.true(before.includes(SECRET));
    await client.request('/push');
    for (const sent of [
      await client.request('/reply'),
      await heard.next(),
      (await refusal(client.request('/error'))).data,
    ]) {
      t.false(JSON.stringify(sent).includes(SECRET), JSON.stringify(sent));
      t.true(JSON.stringify(sent).includes('visible'));
    }
    t.is(JSON.stringify(value), before, "the app's own value is left whole");
  });
}

test.serial('a field that only shares its name with a hidden one is sent', async (t) => {
  for (const club of [await populated(), await populated().lean(), (await populated()).toObject()]) {
    value = { club, pin: 'plain', token: 'plain' };
    t.like(await client.request('/reply'), {
      club: { pin: 'a public pin', extra: { pin: 'mixed' }, owner: { pin: undefined, settings: { colour: 'red' } } },
      pin: 'plain',
      token: 'plain',
    });
  }
});
